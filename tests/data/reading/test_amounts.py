"""Periods, currencies, shares and limits are never lost, and advice works when it is followed."""

import re
from pathlib import Path

import pytest
from networks import quietly

from beacontrade import InputError, load_scenario
from beacontrade.data.network import build_network

MONTH = 730 * 3600
DEMAND, FLOOR = "max_throughput_mbit", "min_throughput_mbit"


def devices(title, *cells, **overrides):
    rows = [f"name,kind,{title}", *(f"d{n},active,{cell}" for n, cell in enumerate(cells))]
    Path("devices.csv").write_text("\n".join(rows), encoding="utf-8")
    return quietly("paper", devices="devices.csv", overrides=overrides)


def places(title, *cells):
    rows = [f"name,x_m,y_m,{title}", *(f"p{n},{n + 1},1,{cell}" for n, cell in enumerate(cells))]
    Path("places.csv").write_text("\n".join(rows), encoding="utf-8")
    site = """format = 1
        beacon_table = "places.csv"
        beacon = { max_power_w = 4, antenna_gain_dbi = 6, optional = true }
        gateway = { x_m = 0, y_m = 0, antenna_gain_dbi = 0 }
        market = { benefit_per_mbit = 1, cost_quadratic = 1e-6, cost_linear = 1e-7 }
        [radio]
        carrier_ghz = 0.9
        noise_dbm = -80
        performance_gap_db = -8
        backscatter_bandwidth_mhz = 0.2
        active_bandwidth_mhz = 0.7
        [[devices]]
        name = "tag"
        kind = "active"
        x_m = 3
        y_m = 3
        antenna_gain_dbi = 0
        harvest_efficiency = 0.5
        max_throughput_mbit = 1e-5"""
    Path("site.toml").write_text(site, encoding="utf-8")
    return quietly("site.toml")


def test_a_cell_refines_its_header_and_keeps_the_period():
    found = devices("Demand (kB/day)", "100 kB", "2 MB", "3", "8 kbit/s").devices
    assert [getattr(row, DEMAND) for row in found] == pytest.approx(
        [0.8 / 86_400, 16 / 86_400, 0.024 / 86_400, 0.008]
    )


@pytest.mark.parametrize("frame", [0.5, 60])
def test_a_frame_is_the_scenarios_own_even_where_it_is_changed_later(frame):
    found = devices(f"{FLOOR} (kbit/frame)", 3, **{"radio.frame_s": frame})
    assert getattr(found.devices[0], FLOOR) == pytest.approx(0.003 / frame)


def test_money_without_a_period_is_told_which_was_taken():
    assert "taken for each second" in " ".join(places("Rent (€)", 1e-7).warnings)
    assert "taken for each" not in " ".join(places("Rent (€/month)", "6 €").warnings)


def test_a_bare_sum_is_doubted_only_where_it_dwarfs_the_others():
    assert "dwarfs" not in " ".join(places("rent", 6 / MONTH).warnings)
    (doubt,) = (each for each in places("rent", 6).warnings if "dwarfs" in each)
    advice = re.search(r'write "(.*)"', doubt)[1]
    assert places("rent", advice).beacons[0].rent == pytest.approx(6 / MONTH)


def test_two_currencies_in_one_scenario_are_told():
    money = {"market.cost_linear": "0.3 €/kWh", "market.benefit_per_mbit": "2 USD/GB"}
    assert "has money in EUR and USD" in " ".join(quietly("paper", overrides=money).warnings)
    assert not load_scenario(
        "paper", overrides=money | {"market.cost_linear": "0.3 $/kWh"}
    ).warnings


@pytest.mark.parametrize("cell", ["(20)", "(20 dBm)", "20-"])
def test_an_accountants_minus_is_never_read_as_a_plus(cell):
    with pytest.raises(InputError, match="row 2"):
        devices("min_received_power_dbm", cell)


def test_a_sign_that_agrees_with_its_limit_is_read_and_another_is_refused():
    assert getattr(devices("Min throughput", ">= 2 kbit/s").devices[0], FLOOR) == 0.002
    with pytest.raises(InputError, match="is written as a maximum"):
        devices("Min throughput", "<= 2 kbit/s")


@pytest.mark.parametrize(
    ("read", "title", "cells"),
    [
        (devices, "Min throughput", ["2 kbit/s", "tbd", "ask", "later"]),
        (devices, "Min throughput (packets)", [2]),
        (devices, "Required SNR at the gateway", [2]),
        (devices, "Throughput", [2]),
        (places, "EIRP limit", ["see licence", "n.a."]),
        (places, "Legal limit (V/m)", [6]),
        (places, "Max EIRP allowed indoors", ["36 dBm"]),
    ],
)
def test_a_column_of_limits_is_never_left_out(read, title, cells):
    with pytest.raises(InputError, match="column"):
        read(title, *cells)


@pytest.mark.parametrize("title", ["EIRP limit (dBm)", "Legal limit (dBm EIRP)", "max EIRP [dBm]"])
def test_a_legal_limit_holds_however_it_is_named(title):
    assert build_network(places(title, 30)).max_power == pytest.approx(10**-0.6)


def test_a_share_of_the_installed_beacons_is_of_the_places():
    places("z_m", 1, 1, 1, 1)
    half = {"rules.half.of": "installed", "rules.half.max": "50%"}
    assert build_network(quietly("site.toml", overrides=half)).rules[0].bound == 2
    with pytest.raises(InputError, match="%"):
        quietly("site.toml", overrides=half | {"rules.half.of": "energy_bill"})


@pytest.mark.parametrize(
    ("title", "key", "meant"),
    [
        ("TX power (µW)", "tx_power_w", 3e-6),
        ("Energy (µJ)", "energy_j", 3e-6),
        ("Max troughput (kB/day)", DEMAND, 0.024 / 86_400),
        ("Throughput needed in kbit/s", "throughput_mbit", 0.003),
    ],
)
def test_a_name_that_a_message_offers_keeps_the_unit(title, key, meant):
    with pytest.raises(InputError) as refusal:
        devices(title, 3)
    offered = re.findall(r"'(m(?:in|ax)_\w+ \(.*?\))'", str(refusal.value))
    assert offered
    for name in offered:
        assert key in name
        row = devices(name, 3).devices[0]
        assert getattr(row, name.split()[0]) == pytest.approx(meant)
        if "device_columns" in str(refusal.value):
            assert devices(title, 3, **{f"device_columns.{title}": name}).devices[0] == row


def test_a_unit_that_a_message_offers_keeps_the_period():
    with pytest.raises(InputError, match="has no unit") as refusal:
        devices("Demand per day", 3)
    assert "Use that name" not in str(refusal.value)
    unit = re.search(r"such as (\(.*?\))", str(refusal.value))[1]
    found = devices(f"Demand per day {unit}", 3).devices[0]
    assert getattr(found, DEMAND) == pytest.approx(3 / 86_400)


def test_a_mapping_is_offered_only_for_the_table_that_takes_one():
    with pytest.raises(InputError) as refusal:
        places("max_powr_w", 1)
    assert "device_columns" not in str(refusal.value)
    assert places("note max_powr_w", 1).beacons
