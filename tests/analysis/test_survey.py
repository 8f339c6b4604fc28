"""A fit to simulated surveys, whose true channel is known."""

import re
from pathlib import Path

import pandas as pd
import pytest
from generators import simulated
from networks import changed, quietly
from surveys import TRUE_STOCKROOM, stockroom_survey

from beacontrade import InputError, InputWarning, init, load_scenario, replay, solve, survey
from beacontrade.data.reading.loading import BUNDLED

STATIONS = ["west reader", "east reader", "door", "cage"]
STATED = quietly(
    "stockroom", overrides={f"beacons.{n}.include": False for n in ("north", "south", "bay")}
)
TRUTH = changed(STATED, TRUE_STOCKROOM | {"beacons.door.extra_loss_db": -1})
TABLE = simulated(TRUTH, (12, 8), 60)


def with_floor(table, share):
    floor = float(table[STATIONS].stack().quantile(share)) - 0.5
    return table.assign(
        **{name: table[name].where(table[name] > floor) for name in STATIONS}
    ), floor


def fit(table=TABLE, scenario=STATED, **keys):
    return survey(scenario, table, sent_dbm=keys.pop("sent_dbm", 0), **keys)


@pytest.mark.parametrize("hidden", [0, 0.3])
@pytest.mark.parametrize(("seed", "k_db"), [(0, 5), (1, -100), (2, None)])
def test_the_fit_recovers_the_channel_with_and_without_a_floor(seed, k_db, hidden):
    truth = changed(TRUTH, {"device_defaults.rician_k_db": k_db})
    table, floor = with_floor(simulated(truth, (12, 8), 2500, seed, sent_dbm=10), hidden)
    found = fit(table, sent_dbm=10, floor_dbm=floor if hidden else None)
    assert found.path_loss_exponent == pytest.approx(1.8, abs=0.07)
    assert found.shadowing_db == pytest.approx(3, abs=0.25)
    assert found.walls.loss_db[0] == pytest.approx(4.5, abs=0.4)
    losses = found.stations.set_index("name").extra_loss_db[STATIONS]
    assert list(losses) == pytest.approx([1, 2.5, -1, 1.5], abs=0.6)
    low, high = {5: (4, 6), -100: (-100, -2), None: (13, 100)}[k_db]
    assert low <= (found.rician_k_db or 100) <= high
    assert found.held_out_reached == pytest.approx(0.95, abs=0.012)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "hidden"), [(0, 0), (1, 0), (2, 0.3), (3, 0.3)])
def test_a_plan_on_the_fit_keeps_its_reliability_in_the_true_channels(seed, hidden):
    table, floor = with_floor(simulated(TRUTH, (12, 8), 400, seed), hidden)
    plan = solve(fit(table, floor_dbm=floor if hidden else None).fitted)
    assert plan.status == "verified"
    assert replay(TRUTH, plan).least_keeps_promise == pytest.approx(0.95, abs=0.02)


def test_dropping_what_was_too_weak_is_warned_of_and_is_too_hopeful():
    table, floor = with_floor(simulated(TRUTH, (12, 8), 200), 0.3)
    with pytest.warns(InputWarning, match="are empty, and are dropped.*too hopeful.*--floor-dbm"):
        dropped = fit(table)
    assert dropped.path_loss_exponent < fit(table, floor_dbm=floor).path_loss_exponent - 0.2


def test_a_place_that_was_not_surveyed_takes_the_mean_and_widens_the_shadowing():
    whole, found = fit(), fit(scenario=load_scenario("stockroom"))
    losses = whole.stations.extra_loss_db
    assert found.fitted.beacon.extra_loss_db == pytest.approx(losses.mean(), abs=0.01)
    spread = (found.shadowing_db**2 - whole.shadowing_db**2) ** 0.5
    assert spread == pytest.approx(losses.std(), abs=0.05)


def test_a_surveyed_place_of_a_grid_keeps_its_own_loss():
    grid = changed(quietly("depot"), {"beacon.extra_loss_db": 7, "device_defaults.z_m": 1.2})
    found = fit(simulated(grid, (22, 12), 200).iloc[:, :6], quietly("depot"))
    own = {beacon.name: beacon.extra_loss_db for beacon in found.fitted.beacons}
    assert len(own) == 12 and own["grid 1-1"] == pytest.approx(7, abs=1.5) and not own["grid 2-1"]


LONG = TABLE.melt(["x_m", "y_m", "z_m"], var_name="station", value_name="level_dbm")
FORMS = {
    "long": LONG,
    "long, in everyday words": LONG.set_axis(
        ["X (m)", "Y (m)", "Height", "Anchor", "RSSI"], axis=1
    ),
    "capitals": TABLE.rename(columns=str.upper),
    "with words": TABLE.rename(columns={name: f"RSSI {name} [dBm]" for name in STATIONS}),
    "without heights": TABLE.drop(columns="z_m"),
    "cm": TABLE.assign(x_m=100 * TABLE.x_m).rename(columns={"x_m": "x (cm)"}),
    "mW": TABLE.assign(door=10 ** (TABLE.door / 10)).rename(columns={"door": "door (mW)"}),
    "with notes": TABLE.assign(point=range(60), room="store"),
    "with means": pd.concat([TABLE, pd.DataFrame([{"x_m": "Mean", **TABLE[STATIONS].mean()}])]),
}


@pytest.mark.filterwarnings("ignore::beacontrade.InputWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_table_gives_the_same_fit(form):
    FORMS[form].to_csv("levels.csv", sep=";", decimal=",", index=False, float_format="%.8g")
    found, expected = fit("levels.csv"), fit()
    assert found.readings == 240
    assert list(found.stations.extra_loss_db) == pytest.approx(
        list(expected.stations.extra_loss_db)
    )


def levels(change):
    return TABLE.assign(**{name: change(TABLE[name]) for name in STATIONS})


def positions(factor):
    return TABLE.assign(x_m=factor * TABLE.x_m, y_m=factor * TABLE.y_m)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (TABLE.rename(columns={"door": "dor"}), "'dor': is no station.*did you mean door"),
        (LONG.replace("door", "gate"), "'gate' is no station"),
        (levels(lambda level: 10 ** (level / 10)), "look like milliwatts"),
        (levels(lambda level: -level), "minus sign"),
        (TABLE.assign(door=TABLE.door.where(TABLE.index != 7, 55)), "row 8: .*55 dBm.*minus sign"),
        *((positions(factor), "another unit") for factor in (100, 1000, 1 / 0.3048, 0.3048)),
        (TABLE.head(5), "too few readings"),
        (TABLE.assign(x_m=3, y_m=3), "one distance only"),
        (TABLE.drop(columns="y_m"), "has no column y_m"),
        (TABLE.assign(x_m=TABLE.x_m.where(TABLE.index != 2)), "row 3, column x_m: missing"),
        (TABLE.assign(door=None), "door: heard at no spot"),
        (TABLE.rename(columns={"door": "north"}), "north has several aims"),
    ],
)
@pytest.mark.filterwarnings("ignore::beacontrade.InputWarning")
def test_a_bad_survey_is_refused_with_its_cause(table, said):
    with pytest.raises(InputError, match=said):
        fit(table, load_scenario("stockroom"))


def test_links_far_beyond_the_survey_are_warned_of_in_the_fit_and_in_the_plan():
    near = simulated(TRUTH, (2, 6), 200)[["x_m", "y_m", "z_m", "door", "west reader"]]
    keys = {"devices.*.reliability": None, "devices.box tag 1-1.y_m": -19}
    with pytest.warns(InputWarning) as said:
        found = fit(near, changed(STATED, keys | {"devices.*.optional": True}))
    assert any(re.search("box tag 1-1.*: links of up to", str(each.message)) for each in said)
    with pytest.warns(InputWarning, match="much longer than the survey's"):
        plan = solve(changed(found.fitted, {"radio.surveyed_range_m": 3}), gap=0.1)
    assert "much longer" in plan.warnings[-1]


@pytest.mark.slow
def test_the_command_writes_a_scenario_and_never_over_the_users_own(cli):
    init("site", example="stockroom")
    before, words = (
        Path("site/scenario.toml").read_bytes(),
        ("site/scenario.toml", "site/survey.csv"),
    )
    refused = cli("survey", *words, "--sent-dbm", 0, "--out", "site", "--force")
    assert refused.returncode == 2 and Path("site/scenario.toml").read_bytes() == before
    done = cli("survey", *words, "--sent-dbm", 0, "--out", "fit", "--json")
    assert load_scenario("fit/scenario.toml") == survey(*words, sent_dbm=0).fitted
    assert (
        load_scenario("fit/scenario.toml").radio.path_loss_exponent
        == done.json["path_loss_exponent"]
    )
    assert Path("fit/survey.png").stat().st_size > 10_000


def test_the_bundled_survey_is_the_simulated_one():
    assert (BUNDLED / "stockroom-survey.csv").read_text("utf-8") == stockroom_survey()
