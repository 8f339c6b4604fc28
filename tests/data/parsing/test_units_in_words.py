"""A unit is used or named wherever it stands; a row is a device or named; a cause is told once."""

import pytest
from networks import quietly

from beacontrade import InputError, load_scenario
from beacontrade.data.parsing.quantities import converter

DISTANCE, FLOOR = "beacon_distance_m", "min_throughput_mbit"


@pytest.fixture
def table(tmp_path):
    def read(text, **overrides):
        (path := tmp_path / "devices.csv").write_text(text, encoding="utf-8")
        scenario = quietly("paper", devices=path, overrides=overrides)
        return scenario.devices, " ".join(scenario.warnings)

    return read


@pytest.mark.parametrize(
    ("unit", "key", "size"),
    [
        *((unit, FLOOR, 0.008) for unit in ("kBps", "KBps", "kB/s", "kByte/s")),
        *((unit, FLOOR, 0.001) for unit in ("kbps", "Kbps", "kb/s", "kbit per second")),
        ("mbps", FLOOR, 1),
        ("KiB/s", FLOOR, 0.008192),
        ("B/min", FLOOR, 8e-6 / 60),
        ("kB/h", FLOOR, 0.008 / 3600),
        ("mWh/day", "idle_power_w", 3.6 / 86400),
        ("/kWh", "cost_linear", 1 / 3.6e6),
        ("ct/kWh", "cost_linear", 0.01 / 3.6e6),
        ("€/month", "fee", 1 / (730 * 3600)),
        ("USD/GB", "benefit_per_mbit", 1 / 8000),
    ],
)
def test_units_as_people_write_them(unit, key, size):
    assert converter(key, unit)(3) == pytest.approx(3 * size, rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "key", "said"),
    [("KBPS", FLOOR, "bits or bytes"), ("mb/s", FLOOR, "bits or bytes"), ("€/kWh", "fee", "money")],
)
def test_a_doubtful_unit_is_refused(unit, key, said):
    with pytest.raises(ValueError, match=said):
        converter(key, unit)


@pytest.mark.parametrize(
    ("title", "key", "meant"),
    [
        *((title, DISTANCE, 4.5) for title in ("Abstand in cm", "Abstand_cm", "Abstand [in cm]")),
        *(
            (title, DISTANCE, 4.5)
            for title in ("Abstand (cm) gemessen", "Abstand/cm", "Weg cm ab Tor")
        ),
        ("Abstand (2024)", DISTANCE, 450),
        ("Abstand in der Halle", DISTANCE, 450),
        ("Rate in bit per s", FLOOR, 4.5e-4),
        ("Daten B/min", FLOOR, 6e-5),
        ("Anzahl (Stk)", "count", 450),
    ],
)
def test_a_mapped_header_gives_its_unit(table, title, key, meant):
    (row,), said = table(f"name,kind,{title}\na,active,450", **{f"device_columns.{title}": key})
    assert getattr(row, key) == pytest.approx(meant) and "unit" not in said


@pytest.mark.parametrize(
    ("title", "key", "said"),
    [
        ("Abstand (Fuß)", DISTANCE, "Fuß is not a unit"),
        ("Abstand in kg", DISTANCE, "kg is not a unit"),
        ("Leistung_mJ", "max_tx_power_w", "mJ is not a unit"),
        ("Daten kB/Schicht", FLOOR, "kB/Schicht is not a unit"),
        ("Longitude", "x_m", "degrees is not a unit"),
    ],
)
def test_a_mapped_header_with_a_unit_that_is_not_understood_is_refused(table, title, key, said):
    with pytest.raises(InputError, match=said):
        table(f"name,kind,{title}\na,active,4", **{f"device_columns.{title}": key})


def test_a_mapping_settles_the_unit_and_a_remark_is_told(table):
    text = "name,kind,Abstand (Zentimeter)\na,active,450"
    _, said = table(text, **{"device_columns.Abstand (Zentimeter)": DISTANCE})
    (row,), quiet = table(text, **{"device_columns.Abstand (Zentimeter)": f"{DISTANCE} (cm)"})
    assert "'Zentimeter' is not a known unit" in said and (row.beacon_distance_m, quiet) == (
        4.5,
        "",
    )


@pytest.mark.parametrize("group", ["Distances (cm)", "Distances in cm", "[cm]"])
def test_a_group_gives_its_unit_to_each_column_that_can_take_it(table, group):
    text = f",,{group},,\nname,kind,Distance to beacon,Distance to gateway,Qty\na,active,450,9000,3"
    (row,), _ = table(text)
    assert (row.beacon_distance_m, row.gateway_distance_m, row.count) == (4.5, 90, 3)
    with pytest.raises(InputError, match="Fuß is not a unit"):
        table(text.replace("cm", "Fuß"))


def test_a_unit_in_a_note_above_the_header_is_told(table):
    text = "All lengths in cm\n\nname,kind,Distance to beacon\na,active,450"
    assert "a note above the header speaks of cm" in table(text)[1]
    assert "a note" not in table(text.replace("cm", "m"))[1]


@pytest.mark.parametrize(
    ("title", "cell", "meant"),
    [
        *(
            (title, "2", 2)
            for title in ("Fee (€)", "Fee in EUR", "fee_usd", "Fee (Ft)", "Fee [zł]")
        ),
        *(("Fee", cell, 2) for cell in ("2 €", "€2", "CHF 2", "2 Ft", "R$ 2")),
        ("fee (¢)", "2", 0.02),
        ("Fee (€/h)", "36 €", 0.01),
    ],
)
def test_a_currency_costs_no_column(table, title, cell, meant):
    (row,), _ = table(f"name,kind,{FLOOR},{title}\na,active,0.001,{cell}")
    assert row.fee == pytest.approx(meant)


def test_a_total_under_any_label_is_left_out_or_told(table):
    kind = {"device_defaults.kind": "active"}
    devices, said = table("name,count\na,2\nb,7\nc,3\nCyfanswm,12", **kind)
    assert len(devices) == 4 and "row 5 ('Cyfanswm') holds the sum" in said
    for rows in ("a,active,2\nb,hybrid,7\nCyfanswm,,9", "Cyfanswm,,9\na,active,2\nb,hybrid,7"):
        devices, said = table(f"name,kind,count\n{rows}", **kind)
        assert len(devices) == 2 and "left out as totals" in said
    devices, _ = table(f"name,count,{DISTANCE}\na,2,4\nb,7,5\nIs,9,\nc,1,6\nd,4,7\nIs,5,", **kind)
    assert [device.name for device in devices] == list("abcd")


@pytest.mark.parametrize(
    "text",
    [
        "name,kind,count\na,active,1\nb,active,1\nc,active,2",
        f"name,count,{DISTANCE}\na,1,4\nb,1,5\nc,2,6",
    ],
)
def test_counts_that_add_up_by_chance_are_devices(table, text):
    devices, said = table(text, **{"device_defaults.kind": "active"})
    assert len(devices) == 3 and "sum" not in said and "total" not in said


def test_a_repeated_header_is_left_out_wherever_it_stands(table):
    header = "name,kind,Distance to beacon\n,,cm\n"
    devices, said = table(f"{header}{header}a,active,450\n{header}b,active,500")
    assert [device.beacon_distance_m for device in devices] == [4.5, 5] and "repeats" in said
    assert len(table("name,kind\nname,kind\na,active")[0]) == 1


@pytest.mark.parametrize(
    ("title", "cell", "said"),
    [
        ("Distance to beacon (mtrz)", "5", "mtrz"),
        (DISTANCE, "5 mtrz", "mtrz"),
        (DISTANCE, "-{}", "0"),
    ],
)
def test_one_cause_is_one_line(table, title, cell, said):
    rows = "\n".join(f"d{n},active,{cell.format(n)}" for n in range(1, 51))
    with pytest.raises(InputError, match=said) as refusal:
        table(f"name,kind,{title}\n{rows}", **{f"device_defaults.{DISTANCE}": None})
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"<!DOCTYPE html>\n<html><table>", "web page"),
        ("\ufeff<table><tr>".encode("utf-16-le"), "web page"),
        (b'<?xml version="1.0"?><W xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "2003"),
        (b"%PDF-1.7", "PDF"),
        (b'[{"name": "a"}]', "JSON"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage\0".encode("utf-16-le"), "encrypted"),
    ],
)
def test_another_kind_of_file_is_named(tmp_path, content, said):
    (path := tmp_path / "export.xls").write_bytes(content)
    with pytest.raises(InputError, match=said):
        load_scenario("paper", devices=path)


@pytest.mark.parametrize("moves_beacons", [True, False])
def test_positions_in_degrees_are_told(moves_beacons):
    document = load_scenario("hall").to_dict()
    for row in document["devices"] + (document["beacons"] + document["gateways"]) * moves_beacons:
        row |= {"x_m": 20 + row["x_m"] / 78_800, "y_m": 45 + row["y_m"] / 111_100}
    assert any("degrees of longitude" in text for text in quietly(document).warnings)


def test_something_that_is_no_scenario_is_refused():
    with pytest.raises(InputError, match="a list was given; give a Scenario"):
        load_scenario([])
