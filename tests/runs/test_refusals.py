"""What the public functions refuse, each by its cause."""

import json
import sqlite3
from pathlib import Path

import pyomo.environ as pyo
import pytest
from networks import changed, quietly

import beacontrade as bt
from beacontrade import InputError
from beacontrade.runs.exchange.instances import placement_site, random_site

IMPOSSIBLE = {"devices.passive.min_snr_db": 40}
BUDGET = {"rules.r.of": "energy_bill", "rules.r.max": 1}


def paper(overrides):
    return quietly("paper", overrides=overrides)


@pytest.mark.parametrize(
    ("work", "said"),
    [
        (lambda: bt.anarchy("paper", method="exact"), "method: must be one of"),
        (lambda: bt.anarchy("paper", starts=0), "starts must be at least 1"),
        (lambda: bt.link_budget("paper", "walls"), "devices or beacons"),
        (lambda: bt.solve("paper", start_price=0.6), "needs none"),
        (lambda: bt.solve("paper", "pa", mode="tdma", start_emitting_time=0.3), "fixes it at 0.5"),
        (lambda: bt.build_model("paper", "leeder"), "did you mean leader"),
        (lambda: bt.build_model("paper", "time", mode="tdma"), "has no time block"),
        (lambda: bt.build_model("paper", "cost", problem="welfare"), "has its own"),
        (lambda: bt.build_model("paper", at=bt.solve(paper(IMPOSSIBLE))), "no plan to stand at"),
        (lambda: bt.build_model("paper", mode="tdma", at=bt.solve("paper")), "breaks a limit"),
        (lambda: bt.build_model(random_site(3), "price"), "needs a smooth problem"),
        (lambda: bt.build_model(paper(BUDGET), "relaxation"), "no rule on money"),
        (lambda: bt.build_model(paper(IMPOSSIBLE), "relaxation"), "no interval of power"),
        (lambda: bt.check("paper", bt.solve(paper(IMPOSSIBLE))), "holds no plan"),
        (lambda: bt.compare([]), "at least one scenario"),
        (lambda: bt.export(bt.build_model("paper"), "m.nl", "price"), "as it stands"),
        (lambda: bt.write_library("set", largest=1), "largest at least 3"),
        (lambda: bt.replay("paper", draws=5), "draws: must be"),
        (lambda: bt.run_study("paper", "out", jobs=0), "jobs: must be"),
    ],
)
@pytest.mark.filterwarnings("ignore:no feasible plan was found")
def test_a_bad_argument_is_named(work, said):
    with pytest.raises(InputError, match=said):
        work()


HEAD = "name,backscatter_time,active_time,beacon_power_w,emitting_time"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{HEAD}\nactive,0,much,1,0.5", "is not a number"),
        (f"{HEAD},format\nactive,0,0.01,1,0.5,9", "reads format 1"),
        (f"{HEAD}\nactive,0,0.01,1,0.5\nhybrid,0,0.01,1,0.6", "the rows differ"),
        (f"{HEAD}\nactive,0,0.01,1,0.5\nactive,0,0.01,1,0.5", "appears twice"),
    ],
)
def test_a_bad_schedule_is_named(text, said):
    Path("s.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=said):
        bt.check("paper", "s.csv")


def test_a_schedule_that_is_not_whole_is_told():
    Path("s.csv").write_text(f"{HEAD},count\nactive,0,0.01,1,0.5,3", "utf-8")
    with pytest.warns(bt.InputWarning) as said:
        bt.check("paper", "s.csv")
    assert "the count of active" in str(said[0].message) and "no slots" in str(said[1].message)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (("", ""), "does not say which beacons"),
        ((",installed", ',"place-1, plaza"'), "has no beacon 'plaza'"),
    ],
)
def test_a_schedule_must_name_beacons_that_exist(more, said):
    Path("s.csv").write_text(f"{HEAD}{more[0]}\nactive-0,0,0.01,1,0.5{more[1]}", "utf-8")
    with pytest.raises(InputError, match=said):
        bt.check(placement_site(3, 2), "s.csv")


def test_a_solution_file_that_cannot_be_scored_is_named():
    def write(values):
        counts = f"0\n0\n{len(values) or 6}\n{len(values)}\n"
        text = (
            f"gave up\n\nOptions\n3\n1\n1\n0\n{counts}{''.join(f'{v}' + chr(10) for v in values)}"
        )
        Path("m.sol").write_text(f"{text}objno 0 500\n", "utf-8")

    def refused(said):
        with pytest.raises(InputError, match=said):
            bt.check("paper", "m.sol")

    bt.export("paper", "m.nl", "schedule")
    legend = json.loads(Path("m.nl.json").read_text("utf-8"))
    for values, said in (([], "holds no solution"), (["nan"], "not finite"), ([1], "not schedule")):
        write(values)
        refused(said)
    for document, said in ((legend | {"format": 9}, "reads format 1"), ([], "not an export's")):
        Path("m.nl.json").write_text(json.dumps(document), "utf-8")
        refused(said)


def test_a_stored_file_of_another_kind_or_format_is_named():
    for text, load, said in (
        ("{", lambda: bt.load_result("manifest.json"), "not a saved result"),
        ("[]", lambda: bt.load_study("."), "not a study's manifest"),
        ('{"format": 9}', lambda: bt.load_study("."), "reads format 1"),
    ):
        Path("manifest.json").write_text(text, "utf-8")
        with pytest.raises(InputError, match=said):
            load()


PAPER = 'scenario = "paper"\n'
SWEEP = f"{PAPER}sweep.market.cost_linear = [0.1, 0.2]\nsweep.mode = ['joint', 'tdma']\n"
FIGURE = "[[figures]]\nname = 'f'\ny = 'welfare'\nx = 'market.cost_linear'\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "scenario: missing"),
        (f"{PAPER}include = ['a.toml']", "a study with include has none"),
        ("include = ['a.toml', 'a.toml']", "two studies have the same name"),
        (f"{PAPER}sweep.gap = {{ from = 0, to = 1, count = 3, scale = 'log' }}", "a log scale"),
        (f"{PAPER}sweep.gap = {{ from = 2, to = 1, step = 1 }}", "steps above from"),
        (f"{SWEEP}replications.count = 1000000", "the limit is 1,000,000"),
        (f"{PAPER}replications = {{ count = 1, beacon_distance_m = [9, 3] }}", "nearest, farthest"),
        (
            f"{PAPER}replications = {{ count = 1, area = 'site', beacon_distance_m = [3, 9] }}",
            "give area or the distances",
        ),
        (f"{PAPER}replications = {{ count = 1, area = 'site' }}", "needs x_m and y_m"),
        (
            "scenario = 'hall'\nreplications = { count = 1, beacon_distance_m = [3, 9] }",
            "ambiguous",
        ),
        (
            "scenario = 'hall'\ntask = 'contract'\nset = { price = 0.1, emitting_time = 0.2 }",
            "optional",
        ),
        (f"{SWEEP}{FIGURE}{FIGURE}", "two have the same name"),
        (f"{SWEEP}{FIGURE.replace('market.cost_linear', 'colour')}", "colour is not a swept key"),
        (f"{SWEEP}{FIGURE}panels = 'market.cost_linear'", "used twice"),
        (f"{SWEEP}{FIGURE}series = []", "mode also varies"),
    ],
)
def test_a_bad_study_is_named(text, said):
    Path("a.toml").write_text(f"format = 1\n{PAPER}", "utf-8")
    Path("s.toml").write_text(f"format = 1\n{text}", "utf-8")
    with pytest.raises(InputError, match=said):
        bt.run_study("s.toml", "out")


def test_a_store_that_is_not_ours_is_left_alone():
    Path("s.toml").write_text(f"format = 1\n{PAPER}", "utf-8")
    for folder in ("foreign", "broken"):
        Path(folder).mkdir()
    (database := sqlite3.connect("foreign/points.sqlite")).execute("CREATE TABLE mine (x)")
    database.close()
    Path("broken/points.sqlite").write_text("no database " * 50, "utf-8")
    for folder, said in (("foreign", "did not write this file"), ("broken", "move it away")):
        with pytest.raises(InputError, match=said):
            bt.run_study("s.toml", folder)


def own(model, **bounds):
    model.mine = pyo.Var(**{"bounds": (0, 1), "initialize": 0.5} | bounds)
    return model.mine


def fixed_outside(model):
    own(model).fix(2, skip_validation=True)
    return model.mine * model.emitting_time


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (lambda m: 1 / m.emitting_time, "divides by a variable"),
        (lambda m: m.emitting_time**m.beacon_power, "uses pow"),
        (lambda m: m.emitting_time**3, "to the power 3"),
        (lambda m: m.emitting_time * pyo.log(m.beacon_power), "multiplies a logarithm"),
        (lambda m: -pyo.sqrt(pyo.sqrt(m.emitting_time)), "takes sqrt of a logarithm or a root"),
        (lambda m: own(bt.build_model("paper")) + m.emitting_time, "not a variable of this model"),
        (lambda m: m.amplifier_energy["active-0"], "an inner part"),
        (fixed_outside, "fixed outside its bounds"),
    ],
)
def test_a_row_that_cannot_be_certified_is_named(body, said):
    model = bt.build_model(random_site(3, curves=False))
    model.row = pyo.Constraint(expr=body(model) <= 1)
    with pytest.raises(InputError, match=f"row: .*{said}"):
        bt.solve(model)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda m: m.benefit.set_value(float("nan")), "must be a finite number"),
        (lambda m: m.max_power.set_value(50), "above what max_eirp_dbm allows"),
        (lambda m: m.max_power.set_value(3.5), "beyond where the model's curves end"),
        (lambda m: m.harvest_gain["active-0"].set_value(1), "is derived"),
        (lambda m: m.device_count["active-0"].set_value(1.5), "must be whole"),
        (lambda m: setattr(m.emitting_time, "domain", pyo.Integers), "its domain was changed"),
    ],
)
def test_a_change_to_our_parts_that_cannot_be_certified_is_named(change, said):
    model = bt.build_model(changed(random_site(3), {"beacon.max_eirp_dbm": 44}))
    change(model)
    with pytest.raises(InputError, match=said):
        bt.solve(model)


@pytest.mark.parametrize("method", ["direct", "scip"])
def test_a_model_as_written_that_has_no_plan_keeps_its_values(method):
    model = bt.build_model("paper")
    model.row, before = pyo.Constraint(expr=model.emitting_time**3 >= 2), model.emitting_time.value
    assert bt.solve(model, method, time_limit=10).status == "failed"
    assert model.emitting_time.value == before
    model.emitting_time.fix()
    assert bt.solve(model, method).status == "infeasible"
