"""The Pyomo plugin: it honours or refuses every part of a model, and behaves as Pyomo's own do."""

import io
import logging
import pickle
from typing import get_args

import pyomo.environ as pyo
import pytest
from networks import case
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

from beacontrade import InputError, build_model, check, export, register_solver, solve
from beacontrade.data.choices import ModelName

NAME = register_solver()


def bowl(sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 2), initialize=0.5)
    distance = (model.x[0] - 3) ** 2 + (model.x[1] + 1) ** 2
    model.goal = pyo.Objective(expr=sense * distance, sense=sense)
    return model


def solved(model, **settings):
    return pyo.SolverFactory(NAME).solve(model, **settings)


def arc(block, x):
    block.one, block.other = (Port(initialize={"flow": x[n]}) for n in (0, 1))
    return Arc(ports=(block.one, block.other))


def derivative(block, _):
    block.time = ContinuousSet(bounds=(0, 1))
    block.level = pyo.Var(block.time)
    return DerivativeVar(block.level)


def logical(block, _):
    block.flag = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=~block.flag)


@pytest.mark.parametrize(
    ("make", "helps"),
    [
        (lambda _, x: Disjunction(expr=[[x[0] <= 1], [x[1] >= 1]]), "gdp.bigm"),
        (lambda _, x: pyo.SOSConstraint(var=x, sos=1), "MINLP"),
        (lambda _, x: Complementarity(expr=complements(x[0] >= 0, x[1] >= 0)), "mpec"),
        (logical, "logical_to_linear"),
        (arc, "expand_arcs"),
        (derivative, "dae"),
        (lambda _, x: pyo.Suffix(direction=pyo.Suffix.EXPORT, initialize=[(x[0], 1)]), "LOCAL"),
    ],
)
def test_what_ipopt_cannot_honour_is_refused_by_name_on_any_block(make, helps):
    model = bowl()
    model.inner = pyo.Block([1])
    model.inner[1].extra = make(model.inner[1], model.x)
    with pytest.raises(ValueError, match=rf"inner\[1\]\.extra: .*{helps}"):
        solved(model)
    model.inner.deactivate()
    assert pyo.check_optimal_termination(solved(model))


def test_the_suggested_transformation_makes_a_model_solvable():
    model = bowl()
    model.extra = Complementarity(expr=complements(model.x[0] >= 0, model.x[1] >= 0))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model)
    assert pyo.check_optimal_termination(solved(model))


@pytest.mark.parametrize("is_fixed", [True, False])
def test_a_row_in_joules_is_held_to_its_own_size(is_fixed):
    model = bowl()
    model.store = pyo.Constraint(expr=1e-9 * model.x[0] <= 1e-9)
    if is_fixed:
        model.x[0].fix(1.01)
        with pytest.raises(NoFeasibleSolutionError, match="the fixed values break store"):
            solved(model)
    else:
        solved(model)
        assert model.x[0].value == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("flaw", "said", "condition"),
    [
        (lambda m: m.x[0].fix(2.1, skip_validation=True), "x[0] is fixed at 2.1", "infeasible"),
        (lambda m: m.x[1].setlb(3), "x[1] has a lower bound above", "infeasible"),
        (lambda m: m.rows.add(m.x[0] ** 2 >= 9), "rows[1], which is", "infeasible"),
        (lambda m: m.rows.add(pyo.log(m.x[0] - 1) >= -5), "rows[1] is not finite", "error"),
    ],
)
def test_a_failure_names_its_cause(flaw, said, condition):
    model = bowl()
    model.rows = pyo.ConstraintList()
    flaw(model)
    found = solved(model, load_solutions=False).solver
    assert found.termination_condition == condition and said in found.termination_message
    with pytest.raises(NoOptimalSolutionError) as caught:
        SolverFactory(NAME).solve(model)
    assert said in str(caught.value)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_suffixes_come_back_in_ampls_signs_and_start_a_warm_solve(sense, caplog):
    model = bowl(sense)
    model.inner = pyo.Block()
    model.inner.row = pyo.Constraint(expr=model.x[0] + model.x[1] <= 1)
    model.inner.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for name in ("dual", "ipopt_zL_out", "slack"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    with caplog.at_level(logging.WARNING):
        cold = SolverFactory(NAME).solve(model)
    assert "slack stays empty" in caplog.text
    row = model.inner.row
    assert [model.dual[row], model.inner.dual[row]] == pytest.approx([-4 * sense] * 2, rel=1e-5)
    assert model.ipopt_zL_out[model.x[1]] == pytest.approx(6 * sense, rel=1e-5)

    model.ipopt_zL_in = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    pushes = {f"warm_start_{p}_push": 1e-9 for p in ("bound", "slack_bound", "mult_bound")}
    options = {"warm_start_init_point": True, "mu_init": 1e-9, **pushes}
    warm = SolverFactory(NAME).solve(model, solver_options=options)
    assert warm.extra_info.iteration_count <= 2 < cold.extra_info.iteration_count


def test_the_log_goes_where_it_is_asked_to_and_nowhere_else(tmp_path, capfd):
    stream = io.StringIO()
    found = SolverFactory(NAME).solve(bowl(), tee=stream, working_dir=tmp_path)
    solved(bowl(), logfile=tmp_path / "legacy.log")
    logs = [file.read_text("utf-8") for file in tmp_path.glob("*.log")]
    assert len(logs) == 2 and capfd.readouterr().out == ""
    assert all(
        "Number of Iterations" in log for log in (stream.getvalue(), found.solver_log, *logs)
    )


def test_a_calls_options_add_to_the_solvers_and_last_for_that_call():
    ipopt = pyo.SolverFactory(NAME)
    ipopt.options["max_iter"] = 1
    ends = [
        ipopt.solve(bowl(), load_solutions=False, **settings).solver.termination_condition
        for settings in ({"options": {"tol": 1e-9}}, {"options": {"max_iter": 99}}, {})
    ]
    assert ends == ["maxIterations", "optimal", "maxIterations"]


def test_no_objective_and_rough_functions_of_constants_are_taken():
    model, ipopt = bowl(), pyo.SolverFactory(NAME)
    model.goal.deactivate()
    model.p = pyo.Param(initialize=-1.5, mutable=True)
    model.x[1].fix(0.25)
    model.row = pyo.Constraint(expr=model.x[0] - abs(model.p) + abs(model.x[1] - 1) == 0)
    for model.p, expected in ((-1.5, 0.75), (1.0, 0.25)):
        ipopt.solve(model)
        assert model.x[0].value == pytest.approx(expected)
    model.x[1].unfix()
    with pytest.raises(ValueError, match=r"row: abs\(\) of a free variable"):
        ipopt.solve(model)


@pytest.mark.parametrize("name", get_args(ModelName))
def test_every_model_can_be_pickled(name):
    model = build_model("paper", name)
    values = [solved(m).problem.lower_bound for m in (pickle.loads(pickle.dumps(model)), model)]
    assert values[0] == pytest.approx(values[1])


def test_a_slot_fixed_at_zero_solves_exports_and_checks():
    scenario = case("paper", device_defaults__max_tx_power_w=None)
    model = build_model(scenario)
    model.active_time["hybrid"].fix(0, skip_validation=True)
    solved(model)
    found = check(scenario, model)
    assert found.objective == pytest.approx(pyo.value(model.profit)) and found.gap > 0.1
    assert "/0" not in export(model, "m.gms")[0].read_text("ascii").replace(" ", "").replace(
        "/0.0", "/0"
    )
    with pytest.raises(InputError, match="cannot be checked"):
        check(scenario, bowl())


@pytest.mark.parametrize("route", ["embedded", "cyipopt", "pounce"])
def test_an_option_means_the_same_on_every_route(route, tmp_path, monkeypatch):
    def status(**options):
        return solve("paper", "direct", solver=route, solver_options=options).status

    monkeypatch.chdir(tmp_path)
    (tmp_path / "few.opt").write_text("# Far too few.\nmax_iter 1\ntol 1d-9\n", encoding="utf-8")
    assert status(max_iter=1e3) == status(option_file_name="few.opt", max_iter=99) == "local"
    assert status(option_file_name="few.opt") == "failed"
    for key, wrong in (("max_iter", 2**32), ("max_itr", 5), ("option_file_name", "none.opt")):
        with pytest.raises(InputError, match=key):
            status(**{key: wrong})
