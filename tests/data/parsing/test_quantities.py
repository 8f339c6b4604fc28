"""A quantity means the same in every place and spelling, or is refused."""

import math
import random
from pathlib import Path

import pytest
import tomli_w
from networks import quietly
from workbooks import Formatted, write_workbook

from beacontrade import InputError
from beacontrade.data.scenario.schema import NAMED_SECTIONS, NUMERIC_KEYS, SECTIONS, takes

FRAME, MONTH = 0.25, 730 * 3600
# The seconds in each way to write a period.
PERIODS = {"/s": 1, " per second": 1, "/min": 60, "/15 min": 900, " per Hour": 3600, "/Day": 86_400}
PERIODS |= {" a month": MONTH, " PER YEAR": 12 * MONTH, "/frame": FRAME, " per frame": FRAME}
JOULES = {"J": 1, "mJ": 1e-3, "µJ": 1e-6, "uJ": 1e-6, "Joules": 1, "mWh": 3.6}
MBITS = {"Mbit": 1, "kbit": 1e-3, "kB": 8e-3, "Bytes": 8e-6, "KiB": 8192e-6}
EUROS = {"€": 1, "EUR": 1, "ct": 0.01}
WATTS = {"W": 1, "mW": 1e-3, "µW": 1e-6, "Watts": 1, "milliwatt": 1e-3}


def over(amounts, periods, times=1):
    return {a + p: times * x / y for a, x in amounts.items() for p, y in periods.items()}


def linear(sizes):
    return {unit: lambda value, size=size: value / size for unit, size in sizes.items()}


# By the unit of a bare number: how to write such a number in each other unit.
SPELLINGS = {
    "m": linear({"m": 1, "cm": 0.01, "km": 1e3, "Metres": 1, "ft": 0.3048, "FEET": 0.3048}),
    "W": linear(WATTS | over(JOULES, PERIODS)) | {"dBm": lambda w: 30 + 10 * math.log10(w)},
    "dBm": {"DBM": float, "dBW": lambda x: x - 30, "mW": lambda x: 10 ** (x / 10)},
    "dB": {"dB": float, "db": float},
    "dBi": {"dBi": float, "dBd": lambda x: x - 2.15},
    "GHz": linear({"GHz": 1, "MHz": 1e-3, "mhz": 1e-3}),
    "MHz": linear({"GHz": 1e3, "kHz": 1e-3, "Hertz": 1e-6}),
    "°": linear({"°": 1, "Degrees": 1, "rad": 180 / math.pi}),
    "s": linear({"s": 1, "ms": 1e-3, "Minutes": 60}),
    "s/frame": linear({"ms": 1e-3, "µs": 1e-6, "ms/frame": 1e-3, "ms per frame": 1e-3}),
    "pcs": linear({"pcs": 1, "Pieces": 1}),
    "J/frame": linear(JOULES | over(JOULES, PERIODS, FRAME)),
    "Mbit/s": linear({"kbps": 1e-3, "kBps": 8e-3} | MBITS | over(MBITS, PERIODS)),
    "¤/s": linear(over(EUROS, PERIODS)),
    "¤/J": linear(over(EUROS, {"/J": 1, "/kWh": 3.6e6, " per kWh": 3.6e6})),
    "¤/Mbit": linear(over(EUROS, {"/Mbit": 1, "/GB": 8e3, " per MB": 8})),
}
USUAL = {"m": 3.0, "W": 0.002, "dBm": 3.0, "dB": 3.0, "dBi": 3.0, "°": 40.0, "s/frame": 1e-3}
USUAL |= {"J/frame": 1e-5, "Mbit/s": 0.002, "¤/s": 1e-6, "pcs": 1, "s": FRAME}
OWN = {"performance_gap_db": -3.0, "beacon_channel_gain_db": -40.0, "x1_m": 9.0, "y1_m": 9.0}
OWN |= {"gateway_channel_gain_db": -40.0, "beacon_gains_db": -40.0}
ROWS = {"devices": SECTIONS["device_defaults"]} | NAMED_SECTIONS
TABLES = {"devices": "device_table", "beacons": "beacon_table", "walls": "wall_table"}
KEYS = [
    (section, key)
    for section, table in (SECTIONS | ROWS).items()
    for key in table.known_keys()
    if key in NUMERIC_KEYS and takes(key) and section != "harvesters"
]


def site(section, key):
    """A scenario, and its table in which the key can stand."""
    place = {"x_m": 1, "y_m": 2}
    antenna = {"antenna_gain_dbi": 6, "beamwidth_deg": 70, "azimuth_deg": 0}
    wall = {"x0_m": 5, "y0_m": 0, "x1_m": 5, "y1_m": 8}
    values = {
        "format": 1,
        "radio": {"carrier_ghz": 0.9, "noise_dbm": -80, "frame_s": FRAME, "performance_gap_db": -8}
        | {"backscatter_bandwidth_mhz": 0.2, "active_bandwidth_mhz": 0.7},
        "market": {"benefit_per_mbit": 1, "cost_quadratic": 1, "cost_linear": 0.1},
        "beacon": {"max_power_w": 1} | place | antenna,
        "gateway": {"x_m": 0, "y_m": 0} | antenna,
        "device_defaults": {"harvest_efficiency": 0.5, "antenna_gain_dbi": 0}
        | {"scatter_loss_db": 1, "reflection_difference": 1},
        "devices": [{"name": "a", "kind": "hybrid", "x_m": 4, "y_m": 4}],
        "walls": [{"name": "a", "loss_db": 2} | wall],
    }
    if section in ("beacons", "gateways") or key in ("beacon_gains_db", "beacon_distances_m"):
        plural = "gateways" if section == "gateways" else "beacons"
        values[plural] = [{"name": "a"} | values.pop(plural[:-1])]
    if section == "beacon_grid":
        values[section] = wall | {"x0_m": 2, "spacing_m": 4}
    table = values[section][0] if section in ROWS else values[section]
    if key == "fee":
        table["min_throughput_mbit"] = 1e-4
    if "aims" in key:
        del table["azimuth_deg"]
        table["aims_deg"] = [0, 90]
    for same in (key, key.replace("_dbm", "_w")):
        table.pop(same, None)
    return values, table


def in_file(section, key, number, unit):
    values, table = site(section, key)
    text = f"{number!r} {unit}" if unit else number
    is_by_beacon = key in ("beacon_gains_db", "beacon_distances_m")
    table[key] = {"a": text} if is_by_beacon else [text] if key == "aims_deg" else text
    return values, {}


def in_override(section, key, number, unit):
    values, _ = in_file(section, key, 0.9 * number if takes(key) != "pcs" else 2, unit)
    given, _ = in_file(section, key, number, unit)
    if section in ROWS:
        return values, {f"{section}.a.{key}": given[section][0][key]}
    return values, {f"{section}.{key}": given[section][key]}


def tabled(column, suffix=".csv", mapped=None):
    """`column` gives the header's cells and then the value's."""

    def place(section, key, number, unit):
        values, table = site(section, key)
        name = f"{key}.a" if key in ("beacon_gains_db", "beacon_distances_m") else key
        *heads, cell = column(name, number, unit)
        others = [[k if h.startswith((name, "Spalte")) else "" for k in table] for h in heads]
        rows = [[*own, head] for own, head in zip(others, heads, strict=True)]
        rows.append(
            [*(" ".join(map(str, v)) if isinstance(v, list) else v for v in table.values()), cell]
        )
        if suffix == ".csv":
            Path("t.csv").write_text("\n".join(",".join(map(str, r)) for r in rows), "utf-8")
        else:
            write_workbook(Path("t.xlsx"), {"list": rows})
        del values[section]
        mapping = {"device_columns": {heads[-1]: mapped(name, unit)}} if mapped else {}
        return values | {TABLES[section]: f"t{suffix}"} | mapping, {}

    return place


def with_period_above(key, number, unit):
    amount, _, period = unit.replace(" per ", "/").partition("/")
    return (
        (f"{key} ({amount}/{period})", f"{number!r} {amount}")
        if period
        else (key, f"{number!r} {unit}")
    )


EVERYWHERE = {"file": in_file, "override": in_override}
IN_TABLES = {
    "cell": tabled(lambda key, n, unit: (key, f"{n!r} {unit}")),
    "header": tabled(lambda key, n, unit: (f"{key} ({unit})", n)),
    "both": tabled(with_period_above),
    "row of units": tabled(lambda key, n, unit: (key, unit, n)),
    "group": tabled(lambda key, n, unit: (f"Measured ({unit})", key, n)),
    "format": tabled(lambda key, n, unit: (key, Formatted(n, f'0.0" {unit}"', "")), ".xlsx"),
}
MAPPED = {
    "mapped title": tabled(lambda _, n, unit: (f"Spalte ({unit})", n), mapped=lambda key, _: key),
    "mapping": tabled(lambda _, n, unit: ("Spalte", n), mapped=lambda key, unit: f"{key} ({unit})"),
}


def numbers_of(values, overrides):
    Path("site.toml").write_text(tomli_w.dumps(values), encoding="utf-8")
    return flat(quietly("site.toml", overrides=overrides).to_dict())


def flat(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value} if isinstance(value, int | float) else {}
    entries = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, entry in entries for k, v in flat(entry, f"{path}.{key}").items()}


def agree(section, key, chosen):
    """`chosen` picks from the spellings for each place."""
    value = OWN.get(key, USUAL.get(takes(key), 0.5))
    meant = numbers_of(*in_file(section, key, value, ""))
    places = EVERYWHERE | (IN_TABLES if section in TABLES else {})
    for name, place in (places | (MAPPED if section == "devices" else {})).items():
        for unit, written in chosen(list(SPELLINGS[takes(key)].items())):
            try:
                found = numbers_of(*place(section, key, written(value), unit))
            except InputError as error:
                pytest.fail(f"{unit} in the {name}: {error}")
            assert found == pytest.approx(meant, rel=1e-9, abs=0), f"{unit} in the {name}"


@pytest.mark.parametrize(("section", "key"), KEYS)
def test_every_key_means_the_same_in_every_place(section, key):
    chance = random.Random(section + key)
    agree(section, key, lambda spellings: [chance.choice(spellings)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("section", "key"),
    {takes(key): (s, key) for s, key in KEYS if s not in ("beacons", "gateways", "walls")}.values(),
)
def test_every_spelling_means_the_same_in_every_place(section, key):
    agree(section, key, list)


@pytest.mark.parametrize("key", [key for s, key in KEYS if s == "devices" and key != "count"])
def test_a_unit_of_another_kind_is_refused_in_every_place(key):
    for place in (EVERYWHERE | IN_TABLES | MAPPED).values():
        with pytest.raises(InputError, match="Hz"):
            numbers_of(*place("devices", key, 2.0, "Hz"))
