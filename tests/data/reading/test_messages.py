"""Each slip in a scenario, a curve or a table gets its own message."""

import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from networks import quietly

from beacontrade import InputError, init, link_budget, load_scenario, solve, write_result
from beacontrade.runs.exchange.instances import random_site

SITE = random_site(3, beacons=2).to_dict()
WALL = {"name": "w", "x0_m": 90, "y0_m": 0, "x1_m": 90, "y1_m": 1, "loss_db": 3}
ROW = "devices.active-0"


def rule(of, **sides):
    return {"rules.r.of": of} | {f"rules.r.{side}": value for side, value in sides.items()}


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"beacons.beacon-2.name": "beacon-1"}, "2 are named 'beacon-1'"),
        ({f"{ROW}.beacon_gains_db.beacon-9": -30}, "no beacon is named 'beacon-9'"),
        ({"beacon.max_eirp_dbm": "0 W"}, "must be above 0 to be a level"),
        ({"beacon.max_power_w": "400 dBm"}, "from -300 to 300"),
        ({"beacon.max_erp_dbm": "much"}, "max_erp_dbm must be a number"),
        ({"gateway.x_m": None, "gateway.y_m": None}, "needs x_m and y_m for the gateway"),
        ({"device_defaults.antenna_gain_dbi": None}, "antenna_gain_dbi: missing"),
        ({f"{ROW}.x_m": 3.5, f"{ROW}.y_m": 3.5, f"{ROW}.z_m": 3}, "are those of a beacon"),
        ({f"{ROW}.include": "no"}, "must be true or false"),
        ({"devices.count": 2}, "write devices.NAME.KEY"),
        ({"devices.kind:lazy.count": 2}, "'lazy' is not a kind"),
        ({"devices.hybrid.count": 2}, "write kind:hybrid"),
        ({"walls.w.loss_db": 2}, "the scenario has none"),
        ({"harvesters.h.input_dbm": [0, 1], "harvesters.h.efficiency": [0.1]}, "one of each"),
        (rule("price", max="3 m"), "not a unit of money"),
        (rule("price", max=-1), "at least 0"),
        (rule("price", max=[1]), "must be a number"),
        (rule("emitting_time", max=50), "is a share"),
        (rule("served", min=0.5), 'write "50%"'),
    ],
)
def test_a_bad_value_is_named(overrides, said):
    with pytest.raises(InputError, match=said):
        quietly(SITE, overrides=overrides)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"radio": 3}, "must be a table of keys"),
        ({"beacon": 3}, "must be a table of keys"),
        ({"beacon": {"max_eirp_dbm": 36, "max_erp_dbm": 33}}, "both given"),
        ({"market": {"benefit_per_mbit": 1}, "beacons": []}, "market.cost_linear: missing"),
        ({"devices": [SITE["devices"][0] | {"harvest_efficiency": 0.3}]}, "keep one"),
    ],
)
def test_a_bad_table_is_named(keys, said):
    with pytest.raises(InputError, match=said):
        quietly(SITE | keys)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({f"{ROW}.include": True}, "included already"),
        ({"beacon.max_eirp_dbm": 60, "beacon.max_power_w": 3.0}, "that value already"),
        ({"walls.w.loss_db": 9}, "no link that comes from positions crosses it"),
    ],
)
def test_an_idle_override_is_explained(overrides, said):
    assert said in " ".join(quietly(SITE | {"walls": [WALL]}, overrides=overrides).warnings)


def test_units_with_a_multiple_a_key_for_each_beacon_and_a_grid_that_is_removed():
    overrides = {"beacon.rent": "2.628 k€/month", f"{ROW}.beacon_distances_m.beacon-1": "250 cm"}
    site = quietly(SITE | {"beacon_grid": {"spacing_m": 5}}, overrides=overrides)
    assert site.beacon.rent == pytest.approx(1e-3)
    assert site.devices[0].beacon_distances_m == {"beacon-1": 2.5}
    assert len(link_budget(site.with_values({"beacon_grid.spacing_m": None}), "beacons")) == 2


def with_curve(text, **keys):
    Path("c.csv").write_text(text, "utf-8")
    return quietly(SITE | {"harvesters": {"h": {"table": "c.csv", **keys}}})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("input,efficiency\n1,0.2\n2,0.3", "read as dBm"),
        ("input_dbm,efficiency (%)\n-9,0.2\n0,0.3", "are they shares"),
        ("input (as measured),efficiency\n-9,0.2\n0,0.3", "is not a known unit"),
    ],
)
def test_a_doubtful_curve_is_told(text, said):
    assert said in " ".join(with_curve(text).warnings)


def test_a_bad_curve_is_named():
    with pytest.raises(InputError, match="from 1 to 10,000 points"):
        with_curve("input_dbm,efficiency\n")
    with pytest.raises(InputError, match="is not a frequency"):
        with_curve("input_dbm,efficiency\n0,0.3", frequency_mhz="low")


def archive(name, content=""):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as file:
        file.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (archive("word/document.xml"), "a Word document"),
        (archive("mimetype", "application/vnd.oasis.opendocument.text"), "a text document"),
        (archive("list.csv"), "a ZIP archive"),
        (b"\xff\xfen\x00a", "broken utf-16"),
        (b"name,kind" + b" " * 90 + b"\0", "not a text file"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_table_is_named(content, said):
    Path("d.csv").write_bytes(content)
    with pytest.raises(InputError, match=said):
        quietly("paper", devices="d.csv")


def test_slips_around_a_table_are_named():
    Path("d.csv").write_text("name,kind,Qty,count,Gain (dBi)\na,active,2,3,5", "utf-8")
    site = quietly("paper", devices="d.csv", overrides={"device_columns.Knd": "kind"})
    assert (site.devices[0].count, site.devices[0].antenna_gain_dbi) == (3, 5)
    said = " ".join(site.warnings)
    assert "'Qty' is ignored, because 'count'" in said and "has no column 'Knd'" in said
    for overrides, cause in (
        ({"device_columns.Qty": "cuont"}, "did you mean count"),
        ({"device_sheet": "one"}, "is no workbook"),
    ):
        with pytest.raises(InputError, match=cause):
            quietly("paper", devices="d.csv", overrides=overrides)
    with pytest.raises(InputError, match="no such file"):
        load_scenario("paper", devices="absent.csv")


def test_a_frame_may_have_the_names_as_its_index():
    frame = pd.DataFrame({"name": ["a"], "kind": ["active"]}).set_index("name")
    assert quietly("paper", devices=frame).devices[0].name == "a"


def test_a_place_that_cannot_take_the_output_is_named():
    Path("taken/scenario.toml").mkdir(parents=True)
    Path("file").touch()
    for work, said in (
        (lambda: init("taken"), "is a folder"),
        (lambda: init("new", site=True, example="depot"), "means the example hall"),
        (lambda: write_result(solve("paper"), "file/out"), "is a file"),
    ):
        with pytest.raises(InputError, match=said):
            work()
