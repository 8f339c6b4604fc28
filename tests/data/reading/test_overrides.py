"""Units in scenarios, overrides that select, lift or change nothing, and harvesters' files."""

import pytest
from networks import changed, quietly

from beacontrade import InputError, InputWarning, load_result, load_scenario, solve
from beacontrade.data.network import build_network
from beacontrade.data.reading import building
from beacontrade.runs.exchange.instances import random_site

SITE = random_site(6, beacons=2)


def test_a_scenario_and_its_overrides_take_units():
    document = load_scenario("paper").to_dict()
    document["beacon"]["max_power_w"] = "30 dBm"
    document["radio"] |= {"carrier_ghz": "2400MHz", "noise_dbm": "0.1 pW"}
    document["device_defaults"] |= {"harvest_efficiency": "60 %", "min_energy_j": "180\u202fnJ"}
    assert load_scenario(document) == load_scenario("paper")
    row = quietly(document, overrides={"devices.active.min_throughput_mbit": "2 kbit/s"}).devices[0]
    assert row.min_throughput_mbit == 0.002


@pytest.mark.parametrize("path", ["beacon.max_power_dbm", "devices.active.max_tx_power_w"])
def test_a_wrong_dimension_is_one_fault(path):
    with pytest.raises(InputError, match="m is not a unit of power") as caught:
        load_scenario("paper", overrides={path: "3 m"})
    assert len(caught.value.faults) == 1


@pytest.mark.parametrize(
    ("overrides", "names"),
    [
        ({"devices.kind:passive.include": False}, "active-0 hybrid-2 active-3 hybrid-5"),
        ({"devices.*-[345].count": 0}, "active-0 passive-1 hybrid-2"),
        ({"devices.*.include": False, "devices.hybrid*.include": True}, "hybrid-2 hybrid-5"),
    ],
)
def test_overrides_leave_devices_out_by_kind_or_pattern(overrides, names):
    assert [device.name for device in SITE.with_values(overrides).devices] == names.split()


def test_overrides_reach_beacons_and_their_links():
    gains = {"devices.active-0.beacon_gains_db.beacon-2": -40, "beacons.*-1.max_power_w": "500 mW"}
    network = build_network(found := SITE.with_values(gains))
    assert (network.beacon_gains[0, 1], list(network.supply.caps)) == (1e-4, [0.5, 3])
    assert len(found.with_values({"beacons.beacon-2.include": False}).beacons) == 1
    with pytest.raises(InputError, match="leave out all"):
        SITE.with_values({"devices.*.count": 0})


def test_none_on_a_row_lifts_the_limit_that_it_inherits():
    with pytest.warns(InputWarning, match="active will have no such limit"):
        lifted = load_scenario("paper", overrides={"devices.active.max_tx_power_dbm": None})
    assert str(build_network(lifted).limits["max_tx_power_w"].tolist()) == "[nan, nan, 5e-05]"


@pytest.mark.parametrize(
    ("name", "path", "value", "why"),
    [
        ("paper", "beacon.max_power_w", 1, "has that value already"),
        ("paper", "device_defaults.min_throughput_mbit", None, "was not set"),
        ("paper", "devices.active.min_snr_db", 3, "backscatterers"),
        ("warehouse", "device_defaults.beacon_distance_m", 20, r"write devices\.\*\.beacon_dist"),
    ],
)
def test_an_override_that_changes_nothing_says_why(name, path, value, why):
    with pytest.warns(InputWarning) as said:
        load_scenario(name, overrides={path: value})
    with pytest.raises(InputWarning, match=f"{path}: changes nothing, because .*{why}"):
        raise said[-1].message


def test_warnings_outlive_the_terminal_and_go_when_mended(tmp_path):
    slipped = changed(load_scenario("paper"), {"devices.active.noise_dbm": 100})
    solve(slipped).save(tmp_path / "result.json")
    (warning,) = load_result(tmp_path / "result.json").warnings
    assert "active: noise_dbm is above 0 dBm" in warning
    assert not slipped.with_values({"devices.active.noise_dbm": -100}).warnings


def test_a_name_may_be_a_number():
    document = load_scenario("paper").to_dict()
    document["devices"][0]["name"] = 7
    assert load_scenario(document, overrides={"devices.7.count": 2}).devices[0].count == 2


CURVES = {
    "plain": "input_dbm,efficiency\n-20,0\n-10,0.25\n0,0.5",
    "no header": "0, 50\n-20, -0.3\n-10, 25",
    "data sheet": "Fig. 3\nPCE [%];Vout (V);Pin (dBm)\n25,0;1;-10\n50,0;2;0\n-0,2;0;-20",
    "milliwatts": "RF input power (mW)\tEfficiency\n0.01\t0%\n0.1\t25%\n1\t50%",
    "extra levels": "frequency_mhz,level_dbm,efficiency,out_dbm\n9,-20,0,1\n9,-10,25,1\n9,0,50,1",
    "units row": "Level,Eff.\ndBm,%\n-20,0\n-10,25\n0,50",
    "axes": "x,y\n-20,0\n-10,25\n0,50",
}


def with_curve(tmp_path, text):
    (path := tmp_path / "curve.csv").write_text(text, encoding="utf-8")
    document = SITE.to_dict() | {"harvesters": {"mine": {"table": str(path)}}}
    return quietly(document).harvesters["mine"]


@pytest.mark.parametrize("text", CURVES.values(), ids=CURVES)
def test_a_curve_is_read_as_a_digitiser_saves_it(tmp_path, text):
    curve = with_curve(tmp_path, text)
    points = sorted(zip(curve.input_dbm, curve.efficiency, strict=True))
    assert points == [(-20, 0), (-10, 0.25), (0, 0.5)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,y\n-20,1\n-10,25\n-10,26", "repeats -10"),
        ("x,y\n-20,-9\n-10,25", "efficiency.1: must be greater"),
        ("x,y\n-20,1\n-10,high", "row 3: 'high' is not a number"),
        ("Pin (dBm),Eff 868,Eff 915\n-20,1,2", "may each be efficiency"),
        ("1,2,3\n4,5,6", "no curve found"),
    ],
)
def test_a_bad_curve_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        with_curve(tmp_path, text)


def test_overrides_do_not_each_build_the_whole_site_again(monkeypatch):
    sizes, real = [], building.validate
    monkeypatch.setattr(
        building,
        "validate",
        lambda keys, rows, *more: sizes.append(len(rows)) or real(keys, rows, *more),
    )
    overrides = {f"devices.shelf 1-{n}.weight": 3 for n in (1, 3, 4, 5)}
    overrides |= {
        "market.cost_linear": 0.03,
        "devices.kind:active.idle_power_w": 1e-6,
        "devices.dock*.include": False,
    }
    load_scenario("hall", overrides=overrides)
    assert sum(size > 20 for size in sizes) == 1
    with pytest.warns(InputWarning, match="shelf 1-3.weight: changes nothing"):
        load_scenario("hall", overrides=overrides | {"devices.shelf 1-3*.weight": 2})
