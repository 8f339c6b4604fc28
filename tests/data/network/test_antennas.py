"""Antennas' patterns and aims, and stations that share a place or lie in a wall."""

import itertools
import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from generators import store
from networks import changed, quietly

from beacontrade import (
    InputError,
    InputWarning,
    check,
    explain,
    link_budget,
    load_scenario,
    replay,
    solve,
    write_result,
)
from beacontrade.data.network import build_network
from beacontrade.data.network.antennas import off_beam_db
from beacontrade.runs.exchange.instances import placement_site
from beacontrade.runs.sweeps.replications import replicate
from beacontrade.runs.sweeps.study_file import Replications

TAG = {"name": "tag", "kind": "passive", "x_m": 4, "y_m": 0, "antenna_gain_dbi": 2}
TAG |= {"scatter_loss_db": 3, "reflection_difference": 0.8}
WALL = {"name": "partition", "x0_m": 2, "y0_m": -1, "x1_m": 2, "y1_m": 1, "loss_db": 10}


def site(beacon=(), tag=(), **tables):
    bands = {"backscatter_bandwidth_mhz": 0.05, "active_bandwidth_mhz": 0.125}
    return {
        "format": 1,
        "radio": {"carrier_ghz": 0.915, "noise_dbm": -90, "performance_gap_db": -8, **bands},
        "market": {"benefit_per_mbit": 1, "cost_linear": 1e-3, "cost_quadratic": 1e-3},
        "beacon": {"antenna_gain_dbi": 6, "max_power_w": 1, "x_m": 0, "y_m": 0, **dict(beacon)},
        "gateway": {"antenna_gain_dbi": 3, "x_m": 0, "y_m": 0},
        "devices": [TAG | dict(tag)],
    } | tables


@pytest.mark.parametrize(
    ("keys", "line", "lost"),
    [
        ({"beamwidth_deg": 90}, (1, 1, 0), 3),
        ({"beamwidth_deg": 90, "azimuth_deg": 90}, (5, 0, 0), 0),
        ({"beamwidth_deg": 90, "azimuth_deg": -270}, (1, 0, -1), 3),
        ({"beamwidth_deg": 90}, (0, -1, 0), 30),
        ({"beamwidth_deg": 90, "front_to_back_db": 11}, (1, 0, 0), 11),
        ({"beamwidth_deg": 90, "tilt_deg": 90}, (0, 0, -3), 0),
        ({"beamwidth_deg": 90, "tilt_deg": 90}, (1, 0, -1), 3),
        ({"beamwidth_deg": 60, "vertical_beamwidth_deg": 45, "tilt_deg": 45}, (0, 2, 0), 12),
        ({"vertical_beamwidth_deg": 90}, (0, -1, 0), 0),
        ({"vertical_beamwidth_deg": 90}, (-1, 0, 1), 3),
    ],
)
def test_the_pattern_is_half_power_at_half_the_width(keys, line, lost):
    assert off_beam_db(keys, np.array([line], dtype=float))[0] == pytest.approx(lost, abs=1e-9)


@pytest.mark.parametrize(
    ("tag", "lost"), [({}, 14), ({"beacon_distance_m": 4}, 2), ({"beacon_channel_gain_db": -30}, 0)]
)
def test_a_pattern_acts_on_positions_and_an_extra_loss_on_all_but_a_measured_gain(tag, lost):
    own = {"beamwidth_deg": 90, "extra_loss_db": 2, "max_eirp_dbm": 33}
    links = [link_budget(quietly(site(keys, tag))).iloc[0] for keys in ({"max_eirp_dbm": 33}, own)]
    assert links[0].received_power_dbm - links[1].received_power_dbm == pytest.approx(lost)
    assert links[1].beacon_eirp_dbm == 33


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"beamwidth_deg": 0}, "beacon.beamwidth_deg: must be above 0"),
        ({"azimuth_deg": 30}, "beacon.azimuth_deg: means nothing without a pattern"),
        ({"aims_deg": [0, 90]}, "beacon.aims_deg: means nothing"),
        ({"beamwidth_deg": 60, "tilt_deg": 120}, "tilt_deg: must be less than or equal to 90"),
        ({"beamwidth_deg": 60, "aims_deg": [0, 360]}, "one direction twice"),
        ({"beamwidth_deg": 60, "aims_deg": [0, 9], "azimuth_deg": 3}, "keep one"),
        ({"beamwidth_deg": 60, "max_aims": 2}, "no aims to choose from"),
        ({"vertical_beamwidth_deg": 30, "aims_deg": [0, 9]}, "all the same"),
    ],
)
def test_a_bad_antenna_is_named(keys, said):
    with pytest.raises(InputError, match=said):
        load_scenario(site(keys))


@pytest.mark.parametrize(
    ("document", "said"),
    [
        (site({"beamwidth_deg": 120, "antenna_gain_dbi": 9}), "beacon: .* at most 4.5 dBi"),
        (site({"beamwidth_deg": 60}, {"beacon_distance_m": 3}), "the pattern is unused"),
        (site({"vertical_beamwidth_deg": 20, "azimuth_deg": 9}), "azimuth_deg is unused"),
        (site({"x_m": 2}, walls=[WALL, WALL | {"x0_m": 3, "x1_m": 3}]), "beacon: .* 'partition'"),
        (site(walls=[WALL, WALL | {"name": None, "x0_m": 4, "x1_m": 4}]), "tag: .* wall no. 2"),
    ],
)
def test_what_is_doubtful_is_told(document, said):
    with pytest.warns(InputWarning, match=said):
        load_scenario(document)


def test_explain_says_that_gain_in_all_directions_is_too_hopeful():
    assert "too hopeful" in (said := explain(quietly(site())).message) and "for beacon." in said
    assert "hopeful" not in explain(quietly(site({"beamwidth_deg": 80, "azimuth_deg": 90}))).message


def test_a_grids_place_leaves_a_wall_even_where_two_meet():
    across = WALL | {"name": "across", "x0_m": 1, "y0_m": 0, "x1_m": 3, "y1_m": 0}
    grid = {"spacing_m": 4, "x0_m": 0, "y0_m": -2, "x1_m": 4, "y1_m": 2}
    with pytest.warns(InputWarning, match="grid 1-1: lay on the wall 'across', and was moved"):
        scenario = load_scenario(site(tag={"y_m": -1}, walls=[WALL, across], beacon_grid=grid))
    assert link_budget(scenario).beacon_walls_db[0] == 10


def aimed(optional, most):
    document = placement_site(6, 2).to_dict()
    document["devices"] = [row | {"optional": True} for row in document["devices"][:2]]
    document["market"]["benefit_per_mbit"] = 3
    document["beacon"] |= {"beamwidth_deg": 80, "front_to_back_db": 12, "rent": 0.004}
    document["beacon"] |= {"aims_deg": [0, 120, 240], "max_aims": most, "optional": optional}
    return quietly(document)


@pytest.mark.slow
@pytest.mark.parametrize(("optional", "most"), [(True, 1), (False, 1), (True, 2)])
def test_the_best_aims_are_the_best_of_all_that_the_places_allow(optional, most):
    result, values = solve(scenario := aimed(optional, most)), []
    sizes = range(0 if optional else 1, most + 1)
    each = [own for size in sizes for own in itertools.combinations((0, 120, 240), size)]
    for choice in itertools.product(each, repeat=2):
        document = scenario.to_dict()
        document["beacon"]["optional"] = False
        document["beacons"] = [
            place | {"name": f"{place['name']} {aim}", "azimuth_deg": aim}
            for place, aims in zip(document["beacons"], choice, strict=True)
            for aim in aims
        ]
        values += [solve(quietly(document)).objective or 0] if any(choice) else []
    assert result.status == "optimal"
    assert result.objective == pytest.approx(max(values), rel=2e-4)
    assert check(scenario, result).feasible


@pytest.mark.slow
@pytest.mark.parametrize("optional", [True, False])
def test_in_a_building_no_place_takes_more_aims_than_it_may(optional):
    document = store(40, 4, 3, spacing=5).to_dict()
    document["beacon"] |= {"beamwidth_deg": 80, "aims_deg": [0, 90, 180, 270], "tilt_deg": 30}
    if not optional:
        document["beacons"][0] |= {"name": "hub", "optional": False}
    result = solve(quietly(document), problem="cost", gap=0.1)
    chosen = result.beacons.query("installed")
    assert result.status == "optimal" and not chosen.duplicated(["x_m", "y_m"]).any()
    assert chosen.name.str.startswith("hub").any() != optional


@pytest.mark.slow
def test_the_result_the_workbook_and_the_map_say_where_each_antenna_points():
    found = explain(scenario := aimed(True, 1))
    write_result(found, "plan")
    chosen = found.result.beacons.query("installed")
    assert [name.partition("@")[2] for name in chosen.name] == [
        f"{a:g}" for a in chosen.azimuth_deg
    ]
    header, *rows = openpyxl.load_workbook("plan/result.xlsx")["Beacon powers"].values
    column = header.index("Points to (° clockwise from +y)")
    assert [row[column] for row in rows if row[1] == "yes"] == list(chosen.azimuth_deg)
    arrows = [text for text in found.figures()["map"].axes[0].texts if text.arrow_patch]
    angles = {round(math.degrees(math.atan2(*arrow.xyann)) % 360) for arrow in arrows}
    assert angles >= set(chosen.azimuth_deg)
    assert not found.shadow_prices.key.str.contains("aims").any()
    both = (
        Path("plan/schedule.csv")
        .read_text("utf-8")
        .replace('""]', '"", ""place-1 @0"", ""place-1 @120""]')
    )
    Path("both.csv").write_text(both, "utf-8")
    assert "aims of place-1.max" in set(check(scenario, "both.csv").broken.key)


@pytest.mark.parametrize("cell", ["0;90;-90", '"0, 90, -90"', "0° 90° -90°", '"[0,90,-90]"'])
def test_a_table_of_places_may_list_aims(cell):
    Path("places.csv").write_text(f"name,x_m,y_m,Aims\nmast,0.5,0,{cell}\n", "utf-8")
    scenario = quietly(site({"beamwidth_deg": 60}, beacon_table="places.csv"))
    assert build_network(scenario).supply.names == ("mast @0", "mast @90", "mast @-90")


@pytest.mark.parametrize(("gateway_x", "is_shared"), [(0, True), (1e-3, False)])
def test_a_reader_fades_twice_by_one_draw(gateway_x, is_shared):
    plan = solve(steady := changed(quietly(site()), {"gateway.x_m": gateway_x}))
    snr = link_budget(steady).backscatter_snr_db[0] + 10 * math.log10(plan.beacon_power_w)
    keys = {"devices.tag.rician_k_db": -100, "devices.tag.min_snr_db": snr - 20}
    kept = replay(changed(steady, keys), plan).devices.keeps_limits[0]
    # For two exponential draws, P(xy > z) is 2√z·K₁(2√z), and for one P(x² > z) is exp(−√z).
    assert kept == pytest.approx(math.exp(-0.1) if is_shared else 0.9552, abs=0.003)


def test_so_it_does_in_a_studys_replications():
    steady = quietly(site())
    drawn = replicate(steady, Replications(count=1, rician_k_db=0), 1)
    before, after = (link_budget(each).iloc[0] for each in (steady, drawn))
    fades = [
        after[key] - before[key] for key in ("beacon_channel_gain_db", "gateway_channel_gain_db")
    ]
    assert fades[0] == pytest.approx(fades[1]) and abs(fades[0]) > 0.01
