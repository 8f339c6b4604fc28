"""Device tables as people save them: each must read as the clean file does."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from networks import quietly

from beacontrade import InputError, InputWarning, load_scenario

CLEAN = """name,kind,count,beacon_distance_m,min_energy_j,min_snr_db
007,active,10,4.5,1e-07,
NA,passive,2,12.25,,-20.5
Küche,hybrid,1,7,2.5e-07,-18
"""
DECIMAL_COMMAS = CLEAN.replace(",", ";").replace(".", ",")
TEXTS = {
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons with decimal commas": DECIMAL_COMMAS,
    "quoted decimal commas": '"'
    + DECIMAL_COMMAS.strip().replace(";", '","').replace("\n", '"\n"')
    + '"',
    "sep line": "sep=;\n" + DECIMAL_COMMAS,
    "title and notes": 'Site survey, "north" hall\n\nmeasured in May,,\n' + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,\n\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "letter case": CLEAN.replace("name,kind", "NAME,Kind")
    .replace("active", "ACTIVE")
    .replace("hybrid", "HWPD"),
    "spaced headers": CLEAN.replace("beacon_distance_m", "Beacon distance (m)").replace(
        "min_snr_db", "Min SNR [dB]"
    ),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "full-width digits": CLEAN.replace("4.5", "４．５"),
    "count with a point": CLEAN.replace(",10,", ",10.0,"),
    "capital exponent": CLEAN.replace("e-07", "E-07"),
}


def devices(tmp_path, content, name="devices.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_scenario("paper", devices=path).devices


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.fixture
def clean(tmp_path):
    return devices(tmp_path, CLEAN)


def test_the_clean_file_reads_as_typed(clean):
    assert [
        (d.name, d.count, d.beacon_distance_m, d.min_energy_j, d.min_snr_db) for d in clean
    ] == [
        ("007", 10, 4.5, 1e-7, None),
        ("NA", 2, 12.25, None, -20.5),
        ("Küche", 1, 7, 2.5e-7, -18),
    ]


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_layouts(tmp_path, clean, text):
    assert devices(tmp_path, text) == clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_unicode_encodings(tmp_path, clean, encoding):
    assert devices(tmp_path, CLEAN.encode(encoding)) == clean


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Küche"),
        ("cp1251", "Датчик температуры"),
        ("cp1251", "Зона ворота"),
        ("gbk", "温度传感器"),
        ("cp932", "温度センサー"),
        ("cp1250", "Łazienka główna"),
    ],
)
def test_windows_code_pages(tmp_path, encoding, name):
    with pytest.warns(InputWarning, match="not Unicode"):
        assert devices(tmp_path, CLEAN.replace("Küche", name).encode(encoding))[2].name == name


def test_a_workbook_and_a_data_frame(tmp_path, clean):
    rows = [
        ["Name", "Kind", "Count", "Beacon distance (m)", "min_energy_j", "min_snr_db"],
        ["007", "active", 10.0, 4.5, 1e-7, None],
        ["NA", "passive", 2, "12.25", None, -20.5],
        ["Küche", "Hybrid", 1, 7, 2.5e-7, -18],
    ]
    content = workbook([["Survey"], [], *([None, *row] for row in rows)])
    assert devices(tmp_path, content, "devices.xlsx") == clean
    assert load_scenario("paper", devices=pd.DataFrame(rows[1:], columns=rows[0])).devices == clean


def test_a_formula_without_a_value_is_not_an_empty_cell(tmp_path):
    content = workbook([["name", "kind", "min_energy_j"], ["a", "active", "=1/1000000"]])
    with pytest.raises(InputError, match="row 2, column min_energy_j: a formula"):
        devices(tmp_path, content, "devices.xlsx")


def test_an_ambiguous_number_is_settled_by_its_neighbours_or_refused(tmp_path):
    table = 'name,kind,gateway_distance_m\na,active,"1,200"\n'
    with pytest.raises(InputError, match=r"row 2, column gateway_distance_m: '1,200' is ambiguous"):
        devices(tmp_path, table)
    assert devices(tmp_path, table + "b,active,20.5\n")[0].gateway_distance_m == 1200
    assert devices(tmp_path, table + 'b,active,"20,5"\n')[0].gateway_distance_m == 1.2


def test_an_unknown_column_is_ignored_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="ignored unknown columns: 'room'"):
        assert devices(tmp_path, "name,kind,room\na,active,12\n")[0].name == "a"


@pytest.mark.parametrize(
    "header", ["min_enrgy_j", "min_energy", "Energy limit min [?]", "minimum SNR", "wieght"]
)
def test_a_misspelt_key_is_never_dropped(tmp_path, header):
    with pytest.raises(InputError, match=r"did you mean|not a unit"):
        devices(tmp_path, f"name,kind,{header}\na,hybrid,1\n")


def test_all_faults_come_at_once_by_row_and_column(tmp_path):
    with pytest.raises(InputError) as caught:
        devices(
            tmp_path,
            "Title\nname,kind,count,weight\na,activ,1,1\nb,active,many,1\n\nc,active,1,-2\n",
        )
    places = [fault.split(": ")[1] for fault in caught.value.faults]
    assert places == ["row 3, column kind", "row 4, column count", "row 6, column weight"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "no header row"),
        (b"name,kind\n", "no devices below"),
        (b'name,kind\n"a,active\nb,active\n', "never closed"),
        (b"name,kind,weight\na,active,1,5\n", "has no header"),
        (b"name,kind,count,Count\na,active,1,2\n", "appears twice"),
        ("name,kind\n传感器传感器,active\n".encode() + b"\xfc,active", "line 3: UTF-8 with a byte"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "not a readable .xls"),
    ],
)
def test_broken_tables(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        devices(tmp_path, content)


@pytest.mark.slow
def test_tables_past_the_limits_are_refused(tmp_path):
    with pytest.raises(InputError, match="200,000 rows"):
        devices(tmp_path, "name,kind\n" + "a,active\n" * 200_500)
    with pytest.raises(InputError, match="50 MB"):
        devices(tmp_path, b"name,kind\n".ljust(50_000_001))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 50_000_001)
    with pytest.raises(InputError, match="unpacks to more than"):
        devices(tmp_path, packed.getvalue(), "devices.xlsx")


def test_a_table_replaces_the_scenarios_own(tmp_path):
    (path := tmp_path / "one.tsv").write_text("name\tkind\nonly\tactive\n", encoding="utf-8")
    assert [device.name for device in quietly("paper", devices=path).devices] == ["only"]
