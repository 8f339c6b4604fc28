"""Scenario files, overrides, and what is said when they are wrong."""

import pytest
from networks import CASES, quietly

from beacontrade import InputError, InputWarning, init, load_scenario, solve

PAPER = (CASES / "paper.toml").read_text("utf-8")


def edited(tmp_path, old, new):
    assert old in PAPER
    path = tmp_path / "mine.toml"
    path.write_text(PAPER.replace(old, new, 1), encoding="utf-8")
    return path


@pytest.mark.parametrize("name", ["paper", "warehouse"])
def test_the_bundled_scenarios_are_the_reference_ones(name):
    assert load_scenario(name) == quietly(CASES / f"{name}.toml")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("cost_linear", "cost_liner", "market.cost_liner: unknown key; did you mean cost_linear"),
        ("[radio]", "[raido]", "did you mean radio"),
        (
            "beacon_distance_m = 10",
            "beacon_distance_m = -1",
            "beacon_distance_m: must be greater than 0",
        ),
        ("noise_dbm = -100", "noise_dbm = nan", "radio.noise_dbm: must be a finite number"),
        ("min_energy_j = 1.8e-7", "min_energy_j = 1", "min_energy_j: 1 is above max_energy_j"),
        (
            "cost_quadratic = 0.1",
            "cost_quadratic = 0",
            "cost_quadratic: must be above 0.*use 1e-12",
        ),
        (
            "cost_quadratic = 0.1",
            'cost_quadratic = "0.1"',
            "cost_quadratic: must be a valid number",
        ),
        ("count = 10", "count = 2.5", r"device 1 \(active\), count"),
        ('kind = "active"', 'kind = "actve"', "did you mean active"),
        ('name = "passive"', 'name = "active"', "is also the name in"),
        ("harvest_efficiency = 0.6", "", "harvest_efficiency: missing"),
        ("max_power_w = 1", "max_power_w = 1\nmax_power_dbm = 30", "both given"),
        ("format = 1", "format = 2", "upgrade beacontrade"),
        ("format = 1", "", "put format = 1"),
        ("format = 1", 'format = 1\ndevice_table = "gone.csv"', "device_table: no file"),
        ("[market]", "[market", "not valid TOML.*line"),
        (PAPER[PAPER.index("[[devices]]") :], "", "devices: there are none"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_fix(tmp_path, old, new, said):
    with pytest.raises(InputError, match=rf"mine\.toml: .*{said}"):
        load_scenario(edited(tmp_path, old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_toml_as_windows_editors_save_it(tmp_path, encoding):
    (path := tmp_path / "paper.toml").write_text(PAPER, encoding=encoding, newline="\r\n")
    assert load_scenario(path) == load_scenario("paper")


def test_watts_may_be_given_in_dbm(tmp_path):
    assert load_scenario(
        edited(tmp_path, "max_power_w = 1", "max_power_dbm = 30")
    ) == load_scenario("paper")
    changed = load_scenario("paper", overrides={"device_defaults.max_tx_power_dbm": -10})
    assert changed.device_defaults.max_tx_power_w == pytest.approx(1e-4)


def test_overrides_reach_tables_and_rows_and_leave_the_original():
    paper = load_scenario("paper")
    changed = paper.with_values(
        {"devices.*.count": 2, "devices.hybrid.count": 5, "device_defaults.min_snr_db": None}
    )
    assert [device.count for device in changed.devices] == [2, 2, 5]
    assert changed.device_defaults.min_snr_db is None
    assert paper == load_scenario("paper") == load_scenario(paper.to_dict())


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("benefit_per_mbit", "market.benefit_per_mbit"),
        ("devices.hybird.count", "did you mean hybrid"),
    ],
)
def test_an_unknown_override_suggests_the_nearest(key, said):
    with pytest.raises(InputError, match=said):
        load_scenario("paper", overrides={key: 1})


def test_a_measured_gain_replaces_the_distance():
    gains = {"devices.*.beacon_channel_gain_db": -52.252008, "devices.*.beacon_distance_m": 3}
    with pytest.warns(InputWarning, match="beacon_distance_m: changes nothing.*measured gain wins"):
        measured = solve(load_scenario("paper", overrides=gains))
    assert measured.objective == pytest.approx(solve("paper").objective, rel=1e-5)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"devices.active.gateway_channel_gain_db": 70}, "above 0 dB"),
        ({"devices.passive.beacon_distance_m": 0.05}, "near field"),
        ({"devices.active.count": 10**6}, "harvest 3.57 times"),
    ],
)
def test_likely_unit_slips_get_a_warning(overrides, said):
    with pytest.warns(InputWarning, match=said):
        load_scenario("paper", overrides=overrides)


def test_init_writes_a_scenario_that_solves_and_keeps_edits(tmp_path):
    scenario, table = init(tmp_path / "new")
    assert solve(scenario).status == "optimal"
    table.write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="already exists"):
        init(tmp_path / "new")
    assert table.read_text("utf-8") == "mine"
