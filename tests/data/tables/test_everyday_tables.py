"""Tables in everyday words, units and layouts. None may be misread in silence."""

import csv
import math
import random
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import quietly
from workbooks import SUFFIXES, write_workbook

from beacontrade import InputError, load_scenario

TITLES = {
    "name": ["name", "Device", "Device name", "Tag ID", "Label"],
    "kind": ["kind", "Type", "Device type", "Category"],
    "count": ["count", "Qty", "Quantity", "No. of devices"],
    "beacon_distance_m": ["Distance to beacon", "Beacon dist.", "dist from PB", "beaconDistance"],
    "gateway_distance_m": ["Distance to the gateway", "GW distance", "Gateway range"],
    "harvest_efficiency": ["Harvesting efficiency", "Harvest eff."],
    "min_throughput_mbit": ["Min. throughput", "Minimum data rate", "Throughput floor"],
    "max_tx_power_w": ["Max TX power", "Transmit power, maximum", "max_tx_power"],
    "min_energy_j": ["Min energy", "Required energy per frame"],
}
UNITS = {
    "m": {"m": 1, "cm": 100, "km": 1e-3, "ft": 1 / 0.3048, "metres": 1},
    "efficiency": {"%": 100},
    "mbit": {"Mbit": 1, "kbit/s": 1e3, "kbps": 1e3, "bit": 1e6, "kB": 125},
    "w": {"W": 1, "mW": 1e3, "µW": 1e6, "uW": 1e6, "dBm": None},
    "j": {"J": 1, "μJ": 1e6, "nJ": 1e9, "mJ": 1e3},
}


def read(path, **overrides):
    scenario = quietly("paper", devices=path, overrides=overrides)
    rows = [device.model_dump(exclude_none=True) for device in scenario.devices]
    return rows, " ".join(scenario.warnings)


def text_table(tmp_path, text):
    (path := tmp_path / "devices.csv").write_text(text, encoding="utf-8")
    return path


def random_devices(chance):
    return [
        {"name": f"unit {number}", "kind": kind, "count": chance.randint(1, 9)}
        | {"beacon_distance_m": chance.uniform(2, 9), "gateway_distance_m": chance.uniform(20, 90)}
        | {"harvest_efficiency": chance.uniform(0.1, 0.9), "min_energy_j": chance.uniform(0, 1e-6)}
        | {
            "min_throughput_mbit": chance.uniform(0, 0.01),
            "max_tx_power_w": chance.uniform(1e-4, 1),
        }
        for number, kind in enumerate(sorted(chance.choices(["active", "hybrid"], k=6)))
    ]


def rendered(key, devices, chance, has_units_row, decimal):
    """A column's title, its cell in the row of units, and its other cells."""
    title, values = chance.choice(TITLES[key]), [device[key] for device in devices]
    if not (units := UNITS.get(key.rpartition("_")[2])):
        return [title, None, *values]
    unit, space = chance.choice(list(units)), chance.choice(["", " ", "\u00a0", "\u202f"])
    values = [v * units[unit] if units[unit] else 30 + 10 * math.log10(v) for v in values]
    if chance.random() < 0.3:
        return [title, None, *(f"{v:.12g}".replace(".", decimal) + space + unit for v in values)]
    if has_units_row:
        return [title, chance.choice(["{}", "({})", "[{}]"]).format(unit), *values]
    return [
        title + chance.choice([" ({})", " [{}]", " in {}", " / {}", "（{}）"]).format(unit),
        None,
        *values,
    ]


def try_random_form(folder, seed):
    chance = random.Random(seed)
    devices, keys = random_devices(chance), chance.sample(list(TITLES), len(TITLES))
    suffix, decimal = chance.choice([".csv", *SUFFIXES]), chance.choice(".,")
    has_units_row = chance.random() < 0.4
    columns = [rendered(key, devices, chance, has_units_row, decimal) for key in keys]
    rows = [["Survey of the north hall"], [], *map(list, zip(*columns, strict=True))]
    if chance.random() < 0.5:
        label = chance.choice(["Total", "SUM:", "Grand total"])
        total = sum(d["count"] for d in devices)
        rows.append([{"name": label, "count": total}.get(key) for key in keys])
    path = folder / f"devices{suffix}"
    if suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=";" if decimal == "," else ",").writerows(
                [str(c).replace(".", decimal) if type(c) is float else c for c in r] for r in rows
            )
    else:
        alike, at = sum(d["kind"] == devices[0]["kind"] for d in devices), keys.index("kind")
        merges = [(0, 0, 0, 4), *[(4, 3 + alike, at, at)] * (alike > 1)]
        write_workbook(path, {"list": rows}, merges)
    for found, device in zip(read(path)[0], devices, strict=True):
        assert found == {
            key: pytest.approx(value, rel=1e-9) if type(value) is float else value
            for key, value in device.items()
        }


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_random_table_in_a_random_form_reads_back(tmp_path_factory, seed):
    try_random_form(tmp_path_factory.mktemp("form"), seed)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_messy_workbook(tmp_path, suffix):
    rows = [
        ["Device", "Type", "Qty", "Distance", None, "Remarks"],
        [None, None, None, "to beacon", "to gateway", None],
        [None, None, "pcs", "cm", "m", None],
        ["Ground floor", None, None, None, None, None],
        ["door", "active", 2, 450, 40, "new"],
        ["Total", None, 3, 500, 45, "a petrol pump"],
        ["Subtotal", None, 5, None, None, None],
        ["tag", "passive", 4, 600, 50, None],
        [None, None, 9, None, None, None],
    ]
    merges = [(0, 1, 0, 0), (0, 1, 1, 1), (0, 0, 3, 4), (3, 3, 0, 5), (4, 5, 1, 1)]
    later = [*rows[:4], ["lone", "hybrid", 1, 300, 30, None]]
    path = write_workbook(tmp_path / f"w{suffix}", {"old": rows, "new": later}, merges, hidden=[7])
    devices, said = read(path)
    assert [(d["name"], d["kind"], d["count"], d["beacon_distance_m"]) for d in devices] == [
        ("door", "active", 2, 4.5),
        ("Total", "active", 3, 5),
        ("tag", "passive", 4, 6),
    ]
    for words in ("not 'new'", "totals: row 7 ('Subtotal'), 9", "others: row 8", "cell: row 4"):
        assert words in said
    assert "'Distance to beacon (cm)' as beacon_distance_m from cm" in said
    assert read(path, device_sheet="NEW")[0][0]["name"] == "lone"
    with pytest.raises(InputError, match="no sheet 'newer'; did you mean new"):
        read(path, device_sheet="newer")


def test_a_two_row_header_in_a_text_file(tmp_path):
    text = (
        ",,Distance (m),,Transmit power (mW),\nname,kind,beacon,gateway,min,max\na,active,4,50,1,2"
    )
    (row,), _ = read(text_table(tmp_path, text))
    assert (row["gateway_distance_m"], row["min_tx_power_w"]) == (50, 1e-3)


def test_a_cells_format_gives_its_unit(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "kind", "Harvest efficiency (%)", "max_tx_power_w"])
    book.active.append(["a", "active", 0.6, 2])
    book.active["C2"].number_format, book.active["D2"].number_format = "0%", '0.0" mW"'
    book.save(tmp_path / "w.xlsx")
    (row,), _ = read(tmp_path / "w.xlsx")
    assert (row["harvest_efficiency"], row["max_tx_power_w"]) == (0.6, 2e-3)


@pytest.mark.parametrize(
    ("title", "cell", "said"),
    [
        ("Distance (m)", "3", "may mean 'beacon_distance_m (m)' or 'gateway_distance_m"),
        ("Efficiency", "0.5", "may mean harvest_efficiency or amplifier_efficiency"),
        ("Type", "smoke alarm", "not values of kind"),
        ("Weight (kg)", "3", "cannot be in kg"),
        ("Qty", "a few", "not values of count"),
        ("Height (m)", "3", "unknown columns: 'Height (m)'"),
        ("Device no.", "3", "unknown columns: 'Device no.'"),
    ],
)
def test_a_doubtful_column_is_left_out_with_its_reason(tmp_path, title, cell, said):
    rows, warnings = read(text_table(tmp_path, f"name,kind,{title}\na,active,{cell}"))
    assert rows == [{"name": "a", "kind": "active"}] and said in warnings


@pytest.mark.parametrize(
    ("titles", "cells", "said"),
    [
        ("Distance to beacon (kg)", "3", "kg is not a unit of length"),
        ("max_tx_power_w", "3 mJ", "mJ is not a unit of power"),
        ("Max TX power", "3", "has no unit"),
        ("TX power (mW)", "3", "may mean 'min_tx_power_w .mW.' or 'max_tx_power_w"),
        ("Qty,Quantity", "3,4", "count appears twice"),
        ("optional", "maybe", "neither yes nor no"),
    ],
)
def test_a_column_that_cannot_be_read_is_refused(tmp_path, titles, cells, said):
    with pytest.raises(InputError, match=said):
        read(text_table(tmp_path, f"name,kind,{titles}\na,active,{cells}"))


def test_a_scenario_maps_the_columns_that_no_rule_would_guess(tmp_path):
    path = text_table(tmp_path, "Gerät,Art,Abstand (cm),Qty,Strom\na,active,450,7,3")
    mapping = {"Gerät": "name", "Art": "kind", "Abstand (cm)": "beacon_distance_m"}
    mapping |= {"Qty": "ignore", "Strom": "max_tx_power_w (mW)"}
    found = load_scenario(
        load_scenario("paper").to_dict() | {"device_columns": mapping}, devices=path
    )
    (row,) = found.devices
    assert (row.beacon_distance_m, row.count, row.max_tx_power_w) == (4.5, None, 3e-3)


def packed(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"META-INF/manifest.xml": "<m/>", **members}.items():
            archive.writestr(name, content)
    return path


def ods_row(rows, columns):
    cell = (
        f'<table:table-cell table:number-columns-repeated="{columns}"><p>x</p></table:table-cell>'
    )
    row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    return f"<table:table>{row}</table:table>"


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"content.xml": ods_row(10**9, 2)}, "200,000 rows"),
        ({"content.xml": ods_row(10**5, 10**9)}, "10,000,000 cells"),
        ({"content.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}, "XML entities"),
        ({"content.xml": " " * 50_000_001}, "unpacks to more"),
        ({"content.xml": "<a>"}, "not a readable"),
        ({"content.xml": "", "META-INF/manifest.xml": "<encryption-data/>"}, "encrypted"),
    ],
    ids=range(6),
)
def test_a_hostile_ods_file_is_refused(tmp_path, members, said):
    with pytest.raises(InputError, match=said):
        read(packed(tmp_path / "w.ods", members))


def test_a_damaged_xls_file_is_read_or_refused(tmp_path):
    path = write_workbook(tmp_path / "w.xls", {"s": [["name", "kind"], ["a", "active"]]})
    whole, chance, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(60):
        content = bytearray(whole[: chance.choice([len(whole), chance.randrange(8, len(whole))])])
        for _ in range(6):
            content[chance.randrange(4, len(content))] = chance.choice([0, 1, 127, 255])
        path.write_bytes(content)
        try:
            read(path)
        except InputError:
            refused += 1
    assert 0 < refused < 60
