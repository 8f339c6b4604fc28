"""Walls, against their geometry worked out by hand and by exact fractions."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from networks import changed, quietly

from beacontrade import InputError, InputWarning, link_budget, load_scenario
from beacontrade.data.network.walls import Walls
from beacontrade.data.scenario.schema import Wall

KEYS = ("x0_m", "y0_m", "x1_m", "y1_m", "loss_db", "height_m")


def lost(walls, to=(10, 0, 1), origin=(0, 0, 3)):
    built = Walls([Wall(**dict(zip(KEYS, wall, strict=False))) for wall in walls])
    return built.loss_db(np.array(origin, float), np.array([to], float))[0]


@pytest.mark.parametrize(
    ("walls", "expected"),
    [
        ([(5, -1, 5, 1, 3), (7, 1, 7, -1, 4)], 7),
        ([(11, -1, 11, 1, 3), (-1, -1, -1, 1, 3), (5, 1, 5, 2, 3)], 0),
        ([(5, -1, 5, 1, 3, 2.1), (5.5, -1, 5.5, 1, 4, 1.8)], 3),  # The line is 2 and 1.9 m high.
        ([(5, 0, 5, 1, 3), (5, 0, 5, -1, 4)], 4),  # A joint.
        ([(4, -1, 6, 1, 3), (4, 1, 6, -1, 5), (5, 0, 5, 3, 4)], 5),  # A crossing.
        ([(5, -1, 5, 1, 3), (5, 1, 5, -1, 3)], 3),  # Each room lists the wall that they share.
        ([(5, 0, 5, 1, 3)], 0),  # A free end.
        ([(2, 0, 4, 0, 3), (10, -1, 10, 1, 3), (0, -1, 0, 1, 3)], 0),  # Along one, and on two.
    ],
)
def test_a_line_loses_what_it_crosses(walls, expected):
    assert lost(walls) == expected
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])  # Now nothing is exact in floating point.
    moved = [
        (*(w[:2] @ turn + 0.1).tolist(), *(w[2:4] @ turn + 0.1).tolist(), *w[4:]) for w in walls
    ]
    if walls[0] != (2, 0, 4, 0, 3):
        assert lost(moved, (6.1, 8.1, 1), (0.1, 0.1, 3)) == expected


def test_random_walls_agree_with_exact_arithmetic():
    def side(a, b, c):
        (ax, ay), (bx, by), (cx, cy) = (map(Fraction, point[:2]) for point in (a, b, c))
        return (bx - ax) * (cy - ay) > (by - ay) * (cx - ax)

    random = np.random.default_rng(0)
    walls = random.uniform(0, 10, (40, 5)).tolist()
    for one, other in random.uniform(0, 10, (30, 2, 3)).tolist():
        crossed = (
            w[4]
            for w in walls
            if side(one, other, w) != side(one, other, w[2:])
            and side(w, w[2:], one) != side(w, w[2:], other)
        )
        assert lost(walls, one, other) == pytest.approx(sum(crossed))


def room(**more):
    document = load_scenario("paper").to_dict()
    for key in ("beacon_distance_m", "gateway_distance_m"):
        del document["device_defaults"][key]
    document["beacon"] |= {"x_m": 0, "y_m": 0}
    document["gateway"] |= {"x_m": 0, "y_m": 1}
    spot = {"kind": "passive", "x_m": 6, "y_m": 0}
    stated = [{}, {"beacon_distance_m": 6}, {"gateway_channel_gain_db": -60}]
    return document | {"devices": [spot | own | {"name": n} for n, own in enumerate(stated)]} | more


def test_walls_act_on_links_from_positions_alone_and_come_from_tables():
    Path("walls.csv").write_text(
        "Name;Start x (cm);Start y;End x (cm);End y;Attenuation (dB)\nthin;300;-5;300;5;3,4\n",
        "utf-8",
    )
    inline = [dict(zip(KEYS, ("4 m", -5, 4, 5, "2 dB"), strict=False))]
    walled = quietly(room(wall_table="walls.csv", walls=inline))
    before, after = link_budget(quietly(room())), link_budget(walled)
    for end, expected in (("beacon", [5.4, 0, 5.4]), ("gateway", [5.4, 5.4, 0])):
        loss = before[f"{end}_channel_gain_db"] - after[f"{end}_channel_gain_db"]
        assert list(loss) == pytest.approx(expected) == list(after[f"{end}_walls_db"])
    assert quietly(walled.to_dict()) == walled
    assert link_budget(changed(walled, {"walls.thin.loss_db": 1})).beacon_walls_db[0] == 3
    assert link_budget(changed(walled, {"walls.*.include": False})).equals(before)


@pytest.mark.parametrize(
    ("wall", "said"),
    [
        ((1, 1, 1, 1, 3), "no length"),
        ((1, 1, 2, 2, -3), "loss_db: must be greater"),
        (("3 EUR", 1, 2, 2, 3), "not a unit of length"),
        ((1, 1, 2, 2), "loss_db.*missing"),
    ],
)
def test_a_bad_wall_is_named_in_a_file_and_in_a_table(wall, said):
    with pytest.raises(InputError, match=f"walls.1.*{said}"):
        quietly(room(walls=[dict(zip(KEYS, wall, strict=False))]))
    Path("w.csv").write_text(f"{','.join(KEYS)}\n{','.join(map(str, wall))}\n", "utf-8")
    with pytest.raises(InputError, match=f"w.csv: row 2.*{said}"):
        quietly(room(wall_table="w.csv"))


def test_walls_that_no_link_crosses_are_told():
    walls = [dict(zip(KEYS, (1, 1, 2, 2, 3), strict=False))]
    with pytest.warns(InputWarning, match="no link loses anything"):
        load_scenario(load_scenario("paper").to_dict() | {"walls": walls})


def placed_room(**keys):
    whole = room(**keys)
    return whole | {"devices": whole["devices"][:1]}


@pytest.mark.parametrize(
    ("key", "text"),
    [
        (
            "wall_table",
            "name,x0_m,y0_m,x1_m,y1_m,loss_db\na,3,-5,3,5,2\nb,4,-5,4,5,3\nTotal,7,-10,7,10,5",
        ),
        ("beacon_table", "name,x_m,y_m,rent\na,1,2,0.5\nb,2,2,0.25\nSumme,3,4,0.75"),
    ],
)
def test_a_totals_row_is_no_wall_and_no_beacon(key, text):
    Path("t.csv").write_text(text, "utf-8")
    site = quietly(placed_room(**{key: "t.csv"}))
    assert [each.name for each in site.walls or site.beacons] == ["a", "b"]
    assert any("left out as totals: row 4" in warning for warning in site.warnings)


def test_a_wall_without_a_name_is_kept_though_a_number_of_it_is_a_sum():
    Path("t.csv").write_text(f"{','.join(KEYS)}\n1,-5,1,5,2\n2,-5,2,5,2\n3,-5,3,5,2", "utf-8")
    assert len(quietly(room(wall_table="t.csv")).walls) == 3


def test_a_bad_cell_of_a_beacon_is_the_only_fault():
    Path("t.csv").write_text("name,x_m,y_m\na,#REF!,2\nb,2,2", "utf-8")
    with pytest.raises(InputError, match="row 2, column x_m: holds the error") as raised:
        quietly(placed_room(beacon_table="t.csv"))
    assert len(raised.value.faults) == 1
