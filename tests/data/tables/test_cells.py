"""One suite for all three workbook formats: a cell is read as it is shown, or refused by name."""

import zipfile

import pytest
from networks import quietly
from workbooks import SUFFIXES, Failed, Formatted, Formula, write_workbook

from beacontrade import InputError, load_scenario
from beacontrade.data.writing.workbook import workbook_bytes

FLOOR = "min_throughput_mbit"


@pytest.fixture(params=SUFFIXES)
def book(request, tmp_path):
    def write(key, *cells, **more_sheets):
        rows = [
            {"name": f"d{n}", "kind": "active", FLOOR: 1e-4, key: c} for n, c in enumerate(cells)
        ]
        table = [list(rows[0]), *(list(row.values()) for row in rows)]
        return write_workbook(tmp_path / f"w{request.param}", {"list": table, **more_sheets})

    return write


@pytest.mark.parametrize(
    ("key", "cell", "meant"),
    [
        ("beacon_distance_m", (12, '[>=1000]0.0," km";0" m"', "12 m"), 12),
        ("beacon_distance_m", (1500, '[>=1000]0.0," km";0" m"', "1.5 km"), 1500),
        ("beacon_distance_m", (500, '"ca. "0" cm"', "ca. 500 cm"), 5),
        ("beacon_distance_m", (20, '0" Ft"', "20 Ft"), 6.096),
        ("beacon_distance_m", (1234.5, "#,##0.00_);[Red](#,##0.00)", "1,234.50"), 1234.5),
        ("max_tx_power_w", (5, '0.0" mW max"', "5,0 mW max"), 5e-3),
        ("max_tx_power_w", (5, 'General" mW"', "5 mW"), 5e-3),
        ("max_tx_power_w", (-10, '0" dBm";-0" dBm";"-"', "-10 dBm"), 1e-4),
        ("min_received_power_w", (30, '"-"0" dBm"', "-30 dBm"), 1e-6),
        (FLOOR, (2000, '0.0," kbit/s"', "2.0 kbit/s"), 0.002),
        (FLOOR, (2, '">= "0" kB/s"', ">= 2 kB/s"), 0.016),
        (FLOOR, (0.00012, "0.00E+00", "1.20E-04"), 0.00012),
        ("harvest_efficiency", (0.07, "0%", "7%"), 0.07),
        ("harvest_efficiency", (60, '0"%"', "60%"), 0.6),
        ("count", (3, '0" pcs"', "3 pcs"), 3),
        ("count", (2000, '0,"k"', "2k"), 2000),
        ("fee", (20, '#,##0" Ft"', "20 Ft"), 20),
        ("fee", (20, "[$KM-141A] #,##0", "KM 20"), 20),
        ("fee", (20, '"Rs"#,##0', "Rs20"), 20),
        ("fee", (20, '_($* #,##0.00_);_($* (#,##0.00);_($* "-"??_);_(@_)', "$ 20.00"), 20),
        ("fee", (5, '0" ct"', "5 ct"), 0.05),
        ("name", (7, '"T-"000', "T-007"), "T-007"),
        ("name", (1203, r"00\-00", "12-03"), "12-03"),
        ("name", (1.1, "0.00", "1.10"), "1.10"),
        ("name", (7, "General", "7"), "7"),
    ],
)
def test_a_formatted_number_is_read_as_shown_with_no_warning(book, key, cell, meant):
    title = "fee (/s)" if key == "fee" else key
    (row,) = load_scenario("paper", devices=book(title, Formatted(*cell))).devices
    assert getattr(row, key) == meant


@pytest.mark.parametrize(
    ("key", "cell", "said"),
    [
        ("beacon_distance_m", Formatted(12, '0" Fuß"', "12 Fuß"), "number format, Fuß is not"),
        ("beacon_distance_m", Formatted(12, '0" €"', "12 €"), "€ is not a unit of length"),
        ("beacon_distance_m", Formatted(0.12, "0%", "12%"), "% is not a unit of length"),
        ("beacon_distance_m", Formatted(12000, "0.0,", "12.0"), "scaled, with no unit"),
        ("beacon_distance_m", Formatted(45306, "dd.mm.yy", "15.01"), "date or time"),
        (FLOOR, Formatted(2, '0" kB per shift"', "2 kB per shift"), "per shift is not a unit"),
        ("count", Formatted(2, '0" dozen"', "2 dozen"), "cannot be in dozen"),
        ("fee", Formatted(2, '0" kg"', "2 kg"), "kg is not a unit of money"),
        (FLOOR, Formula("2/1000"), "formula that was never calculated"),
        ("weight", Failed("#DIV/0!"), "the error #DIV/0!"),
        ("name", Failed("#REF!"), "the error #REF!"),
        ("Qty", Failed("#NUM!"), "the error #NUM!"),
    ],
)
def test_a_cell_that_is_no_value_of_its_key_is_refused(book, key, cell, said):
    with pytest.raises(InputError, match=said):
        quietly("paper", devices=book(key, cell))


def test_a_cell_that_nobody_needs_spoils_nothing(book):
    odd = [Formatted(20240115, "dd.mm.yy", "###"), Failed("#REF!"), Formula("1+1")]
    assert len(quietly("paper", devices=book("note", *odd, log=[odd])).devices) == 3


def test_two_currencies_are_not_added_up(book):
    fees = Formatted(2, '0" €"', "2 €"), "EUR 3", "$4"
    assert [d.fee for d in quietly("paper", devices=book("fee", *fees[:2])).devices] == [2, 3]
    with pytest.raises(InputError, match="has money in EUR and USD"):
        load_scenario("paper", devices=book("fee", *fees))


@pytest.mark.parametrize("name", ["tag_x0041_", "a_x005F_b", "rack_x000A_"])
def test_a_name_that_looks_like_an_escape_survives_our_workbook(tmp_path, name):
    rows = [["name", "kind"], [name, "active"]]
    (path := tmp_path / "w.xlsx").write_bytes(workbook_bytes({"devices": rows}))
    assert load_scenario("paper", devices=path).devices[0].name == name


def test_a_line_break_is_the_same_in_every_format(book):
    path = book("name", "north\ndoor")
    if path.suffix == ".xlsx":
        path = book("name", "north_x000D_\ndoor")
    assert load_scenario("paper", devices=path).devices[0].name == "north\ndoor"


def rewritten(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[member]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (parts | {member: parts[member].replace(old, new)}).items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("tag", ["draw:frame", "draw:custom-shape", "office:annotation"])
def test_what_is_anchored_to_an_ods_cell_is_no_part_of_it(tmp_path, tag):
    path = write_workbook(tmp_path / "w.ods", {"s": [["name", "kind"], ["door", "active"]]})
    inner = "<table:table><table:table-row><table:table-cell/></table:table-row></table:table>"
    aside = f"<{tag}><text:p>check</text:p>{inner}</{tag}><text:p>door".encode()
    (row,) = load_scenario(
        "paper", devices=rewritten(path, "content.xml", b"<text:p>door", aside)
    ).devices
    assert row.name == "door"


def test_a_placeholder_is_refused_but_a_calculated_zero_is_read(tmp_path):
    path = write_workbook(
        tmp_path / "w.xlsx", {"s": [["name", "kind", "weight"], ["a", "active", Formula("2-2")]]}
    )
    sheet = "xl/worksheets/sheet1.xml"
    empty = b"<v />" if b"<v />" in zipfile.ZipFile(path).read(sheet) else b"<v></v>"
    rewritten(path, sheet, empty, b"<v>0</v>")
    with pytest.raises(InputError, match="never calculated"):
        load_scenario("paper", devices=path)
    rewritten(path, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert load_scenario("paper", devices=path).devices[0].weight == 0
