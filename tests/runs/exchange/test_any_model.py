"""Whatever Pyomo accepts is solved or written, or refused by name: by every method and format."""

import json
import logging
import re

import pyomo.environ as pyo
import pyscipopt
import pytest
from networks import case, changed
from pyomo.core.expr.numeric_expr import MaxExpression

from beacontrade import InputError, build_model, check, export, solve, write_library
from beacontrade.runs.exchange.instances import placement_site, random_site

SMALL = case("one-hybrid")


def chain(model, step, depth):
    model.so_far = pyo.Expression(
        range(depth), rule=lambda m, n: step(m.so_far[n - 1] if n else 0, m.emitting_time)
    )
    return model.so_far[depth - 1]


def unnamed(model):
    expression = model.emitting_time
    for _ in range(3000):
        expression = 0.5 * (expression + model.emitting_time)
    return expression


def part(model, component):
    model.extra = component
    return component


BODIES = {
    "a long sum": lambda m: chain(m, lambda a, b: a + b / 2000, 2000),
    "a deep sum without names": unnamed,
    "a deep function": lambda m: chain(m, lambda a, b: pyo.sin(a + b) / 2, 1500),
    "tanh": lambda m: pyo.tanh(m.emitting_time),
    "asinh": lambda m: pyo.asinh(m.emitting_time),
    "abs": lambda m: abs(m.emitting_time - 0.01),
    "floor": lambda m: pyo.floor(m.emitting_time),
    "max": lambda m: MaxExpression((m.emitting_time, m.beacon_power / 100)),
    "a choice by a Param": lambda m: pyo.Expr_if(
        part(m, pyo.Param(initialize=1, mutable=True)) >= 0.5, m.emitting_time, m.beacon_power
    ),
    "a choice by a variable": lambda m: pyo.Expr_if(m.beacon_power >= 9, 1, m.emitting_time),
    "a Python function": lambda m: part(m, pyo.ExternalFunction(lambda x: x))(m.emitting_time),
    "an unset Param": lambda m: part(m, pyo.Param(mutable=True)) * m.emitting_time,
    "no weight": lambda m: m.emitting_time + 0 * part(m, pyo.Var(bounds=(0, 1))),
    "listed values": lambda m: (
        m.emitting_time * part(m, pyo.Var(within=pyo.Set(initialize=[1, 3])))
    ),
}
ALWAYS_TAKEN = ("a long sum", "a deep sum without names", "a choice by a Param", "no weight")


def with_row(name):
    model = build_model(SMALL)
    model.mine = pyo.Constraint(expr=BODIES[name](model) <= 0.05)
    return model


@pytest.fixture(autouse=True)
def quiet_pyomo(caplog):
    caplog.set_level(logging.CRITICAL, "pyomo")


@pytest.mark.parametrize("name", BODIES)
def test_every_format_writes_it_or_names_it(name):
    model, written = with_row(name), {}
    for ending, formulation in {
        "nl": "stated",
        "gms": "stated",
        "bar": "kkt",
        "lp": "tight",
    }.items():
        try:
            (file, *_) = export(model, f"m.{ending}", formulation=formulation)
            written[ending] = file.read_text("ascii").lower()
        except InputError as error:
            assert re.search("mine|extra", str(error)) and name not in ALWAYS_TAKEN
    gams = written.get("gms", "").split("solve ")[0]
    assert not re.search("expr_if|asinh|max\\(", gams)
    assert ("using dnlp" in written.get("gms", "")) == (name in ("abs", "floor"))


@pytest.mark.slow
@pytest.mark.parametrize("name", BODIES)
def test_every_method_solves_it_or_names_it(name):
    for method, solver in [
        *((m, "embedded") for m in ("exact", "direct", "scip", "bonmin")),
        ("global", "maingo"),
    ]:
        model = with_row(name)
        try:
            result = solve(model, method, solver=solver, gap=0.1, time_limit=3)
        except InputError as error:
            assert re.search("mine|extra|MAiNGO did not run", str(error)), method
            assert name not in ALWAYS_TAKEN, method
        else:
            assert "crashed" not in result.message, method
            assert result.objective is not None or name not in ALWAYS_TAKEN, method
            assert result.objective is None or pyo.value(model.mine.body) <= 0.05 + 1e-6


def test_a_plan_does_not_depend_on_whether_a_variable_had_a_value():
    def value(start):
        model = build_model(SMALL)
        model.long = pyo.Var(within=pyo.Binary, initialize=start)
        model.duty = pyo.Constraint(expr=model.emitting_time**3 <= 1e-6 + model.long)
        model.profit.deactivate()
        model.mine = pyo.Objective(
            expr=1e-9 * (model.profit - 1e-3 * model.long), sense=pyo.maximize
        )
        return solve(model, "scip", gap=1e-2, max_iterations=300).objective

    assert value(None) == pytest.approx(value(1), rel=1e-2) and value(None) > 0


SITES = {
    "paper": ("paper", "leader"),
    "admission": (random_site(5, optional=True), "welfare"),
    "places": (placement_site(4, 3), "cost"),
    "reliability": (
        changed(case("paper"), {"devices.*.shadowing_db": 1, "devices.*.reliability": 0.9}),
        "leader",
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:reliability")
@pytest.mark.parametrize("ending", ["lp", "mps", "nl"])
@pytest.mark.parametrize("site", SITES)
def test_scip_reads_a_tight_file_and_check_polishes_its_solution(site, ending, cli):
    scenario, problem = SITES[site]
    export(scenario, f"m.{ending}", problem, formulation="tight")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(f"m.{ending}")
    scip.setParam("limits/gap", 1e-3)
    scip.optimize()
    scip.writeBestSol("m.sol")
    found = check(scenario, "m.sol")
    assert found.feasible and found.polished and found.gap < 2e-3 and found.problem == problem
    assert scip.getObjVal() == pytest.approx(found.optimum, rel=1e-2)


def test_a_solution_without_its_side_file_and_a_logarithm_in_an_lp_file_are_refused(tmp_path):
    (tmp_path / "m.sol").write_text("objective value: 1\nx_beacon_power 1 (obj:0)\n", "ascii")
    with pytest.raises(InputError, match=r"side file.*x_beacon_power"):
        check("paper", "m.sol")
    with pytest.raises(InputError, match="choose tight"):
        export("paper", "m.lp")


def test_each_format_has_the_priorities_or_the_complementarities_that_it_can_hold():
    def text(ending, formulation):
        return export("hall", f"{formulation}.{ending}", formulation=formulation)[0].read_text(
            "ascii"
        )

    assert re.search(r"(?m)^S0 \d+ priority$", text("nl", "tight"))
    assert "BRANCHING_PRIORITIES" in text("bar", "tight")
    assert re.search(r"(?s)\.prior = .*priorOpt = 1;.*USING miqcp", text("gms", "tight"))
    assert len(re.findall(r"(?m)^5 1 \d+$", text("nl", "kkt"))) == 2 * 6
    assert "capped_if_overpaid_5_hi.." in text("gms", "kkt")


@pytest.mark.slow
def test_a_tight_library_claims_no_optimum_of_its_files(tmp_path):
    files = {file.name: file for file in write_library("set", largest=3, formulation="tight")}
    assert {"scattered-3-0.lp", "scattered-3-0.mps", "scattered-3-0.nl"} < set(files)
    assert json.loads(files["scattered-3-0.gms.json"].read_bytes())["formulation"] == "tight"
    assert {line[:6] for line in files["library.solu"].read_text("ascii").splitlines()} == {
        "=best="
    }
