"""One suite of analytic primals and multipliers on every route, and solvers that misbehave."""

import math
import os
import signal
import tempfile
import threading

import psutil
import pyomo.environ as pyo
import pytest

from beacontrade import InputError, available_solvers, register_solver, solve
from beacontrade.runs.exchange.instances import scattered_network
from beacontrade.solvers.outcome import Stop
from beacontrade.solvers.routes import find_route
from beacontrade.solvers.solver import Request, Solver
from beacontrade.solvers.terms import UnsupportedModelError

ROUTES = ["embedded", "cyipopt", "pounce"]
SENSES = pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])


def near(value):
    return pytest.approx(value, rel=1e-5, abs=1e-6)


@pytest.fixture(params=ROUTES)
def solver(request):
    return Solver(find_route(request.param))


def bowl(sense=pyo.minimize):
    """The squared distance from (3, target)."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    model.target = pyo.Param(initialize=2, mutable=True)
    distance = (model.x - 3) ** 2 + (model.y - model.target) ** 2
    model.goal = pyo.Objective(expr=sense * distance, sense=sense)
    return model


@SENSES
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(
    ("row", "slope"),
    [
        (lambda m: m.x + m.y <= 1, -4),
        (lambda m: -m.x - m.y >= -1, 4),
        (lambda m: m.x + m.y == 1, -4),
        (lambda m: (-5, 2 * m.x + 2 * m.y, 2), -2),
        (lambda m: pyo.exp(m.x + m.y) <= math.e, -4 / math.e),
    ],
)
def test_a_multiplier_is_the_objectives_slope_in_the_bound(solver, sense, scaled, row, slope):
    model = bowl(sense)
    model.row = pyo.Constraint(rule=row)
    if scaled:
        model.scaling_factor = pyo.Suffix()
        model.scaling_factor.update([(model.x, 20), (model.row, 0.1), (model.goal, 7)])
    solution = solver.solve(model).solution
    assert (model.x.value, model.y.value, solution.objective) == near((1, 0, 8 * sense))
    assert solution.multiplier(model.row) == near(slope * sense)


@SENSES
def test_reduced_costs_of_bounded_and_fixed_variables(solver, sense):
    model = bowl(sense)
    model.x.setub(1)
    model.y.fix(5)
    solution = solver.solve(model).solution
    assert [solution.reduced_cost(v) for v in (model.x, model.y)] == near([-4 * sense, 6 * sense])


def test_water_filling(solver):
    model, gains = pyo.ConcreteModel(), {0: 1, 1: 2, 2: 0.1}
    model.power = pyo.Var(gains, bounds=(0, 5), initialize=1)
    model.rate = pyo.Objective(
        expr=sum(pyo.log(1 + g * model.power[i]) for i, g in gains.items()), sense=pyo.maximize
    )
    model.budget = pyo.Constraint(expr=sum(model.power.values()) <= 2.5)
    solution = solver.solve(model).solution
    assert [p.value for p in model.power.values()] == near([1, 1.5, 0])
    assert solution.multiplier(model.budget) == near(0.5)


def test_multipliers_match_finite_differences(solver):
    model = bowl()
    model.radius = pyo.Param(initialize=2.0, mutable=True)
    model.disc = pyo.Constraint(expr=model.x**2 + model.x * model.y + model.y**2 <= model.radius)
    here = solver.solve(model).solution
    values = []
    for model.radius in (1.99, 2.01):
        values.append(solver.solve(model).solution.objective)
    assert here.multiplier(model.disc) == pytest.approx((values[1] - values[0]) / 0.02, rel=1e-3)


def test_fixing_params_and_switching_rows_cost_no_translation(solver):
    model = bowl()
    model.row = pyo.Constraint(expr=model.x + model.y <= 1)
    model.only_x = pyo.Constraint(expr=model.x <= 1.5)
    solver.solve(model)
    model.x.fix(1.5 + 1e-9)
    solver.solve(model)
    assert model.y.value == near(-0.5)
    model.x.unfix()
    model.target = 7
    model.row.deactivate()
    solver.solve(model)
    assert (model.x.value, model.y.value, solver.translation_count) == (near(1.5), near(7), 1)
    model.extra = pyo.Constraint(expr=model.y <= 4)
    solver.solve(model)
    assert (model.y.value, solver.translation_count) == (near(4), 2)


def test_a_failed_solve_says_why_loads_nothing_and_prints_nothing(solver, capfd):
    model = bowl()
    model.inside = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
    assert solver.solve(model, Request(options={"max_iter": 1})).stop is Stop.ITERATION_LIMIT
    model.outside = pyo.Constraint(expr=model.x + model.y >= 3)
    outcome = solver.solve(model)
    assert (outcome.stop, outcome.solution) == (Stop.LOCALLY_INFEASIBLE, None)
    assert (model.x.value, model.y.value, capfd.readouterr()) == (0, 0, ("", ""))


def test_a_product_of_a_variable_with_itself_in_a_family(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], initialize=0)
    pairs = [(0, 0), (0, 1), (1, 1)]
    model.goal = pyo.Objective(expr=sum(model.x[i] * model.x[j] for i, j in pairs) - 3 * model.x[0])
    outcome = solver.solve(model)
    assert [x.value for x in model.x.values()] == near([2, -1])
    assert outcome.iterations <= 1  # One Newton step, if the Hessian is right.


@pytest.mark.parametrize("flaw", ["integer", "abs"])
def test_a_model_that_is_not_smooth_is_refused(flaw):
    model = bowl()
    if flaw == "integer":
        model.x.domain = pyo.Integers
    else:
        model.row = pyo.Constraint(expr=abs(model.x) <= 1)
    with pytest.raises(UnsupportedModelError):
        Solver(find_route("embedded")).solve(model)


def test_the_solver_factory_solves_any_model_and_prints_when_asked(capfd):
    model, ipopt = bowl(), pyo.SolverFactory(register_solver())
    pyo.assert_optimal_termination(ipopt.solve(model))
    assert (model.x.value, capfd.readouterr().out) == (near(3), "")
    ipopt.solve(model, tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out


def test_ctrl_c_inside_ipopt_ends_the_solve():
    scenario, started = scattered_network(300), threading.Event()

    def interrupt():
        started.wait()
        os.kill(os.getpid(), signal.SIGINT)

    thread = threading.Thread(target=interrupt)
    thread.start()
    result = solve(scenario, "pa", progress=lambda _: started.set())
    thread.join()
    assert (result.status, result.interrupted) == ("limit", True)


def test_ctrl_c_while_an_expression_is_walked_spoils_no_later_solve(monkeypatch):
    from pyomo.core.expr.visitor import IdentifyVariableVisitor

    with monkeypatch.context() as patch:
        patch.setattr(
            IdentifyVariableVisitor, "finalizeResult", lambda *_: signal.raise_signal(signal.SIGINT)
        )
        assert solve("paper", "pa").interrupted
    assert solve("paper", "pa").status == "local"


@pytest.mark.parametrize("route", ROUTES[1:])
@pytest.mark.parametrize("method", ["pa", "ja", "direct"])
def test_local_methods_work_on_the_other_routes(route, method):
    result = solve("paper", method, solver=route, solver_options={"max_iter": 300})
    assert (result.status, result.objective) == ("local", near(0.24624908))


@pytest.mark.parametrize("route", ROUTES[:2])
def test_a_rejected_option_is_named_and_ipopt_stays_quiet(route, capfd):
    with pytest.raises(InputError, match="tolerence=1"):
        solve("paper", solver=route, solver_options={"tolerence": 1})
    assert capfd.readouterr().out == ""


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="conda install"):
        solve("paper", solver="ipopt")
    found = {row["name"]: row["available"] for row in available_solvers()}
    del found["gurobi"], found["xpress"]
    assert found == {
        **dict.fromkeys(("baron", "couenne", "knitro", "gams"), False),
        "maingo": True,
        "embedded": True,
        "cyipopt": True,
        "ipopt": False,
        "pounce": True,
        "scip": True,
        "bonmin": True,
    }


SOL_HEAD = r"'Fake\n\nOptions\n3\n1\n1\n0\n'"
MISBEHAVIOUR = {
    "crash": "os.abort()",
    "silence": "pass",
    "nonsense": "open('model.sol', 'wb').write(bytes(range(256)))",
    "too few values": (
        f"text = {SOL_HEAD} + '0\\n0\\n1\\n1\\n0.5\\n'\nopen('model.sol', 'w').write(text)"
    ),
    "wrong values": (
        "n, m = map(int, open('model.nl').readlines()[1].split()[:2])\n"
        f"text = {SOL_HEAD} + f'{{m}}\\n{{m}}\\n{{n}}\\n{{n}}\\n' + '77\\n' * (n + m)\n"
        "open('model.sol', 'w').write(text + 'objno 0 0\\n')"
    ),
    "hang with a child": "os.fork()\ntime.sleep(100)",
}


@pytest.mark.slow
@pytest.mark.parametrize("source", MISBEHAVIOUR.values(), ids=MISBEHAVIOUR)
def test_a_bad_executable_fails_and_leaves_nothing_behind(
    source, fake_solver, tmp_path, monkeypatch
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    path = fake_solver(source)
    result = solve("paper", solver=path, time_limit=1)
    assert (result.status, result.objective, list(scratch.iterdir())) == ("failed", None, [])
    running = [p for p in psutil.process_iter(["cmdline"]) if path in (p.info["cmdline"] or ())]
    assert not psutil.wait_procs(running, timeout=2)[1]


def test_an_executables_time_limit_is_not_an_iteration_limit(fake_solver):
    answer = (
        r"'Ipopt: Maximum CPU Time Exceeded.\n\nOptions\n3\n1\n1\n0\n0\n0\n2\n0\nobjno 0 401\n'"
    )
    as_in_ipopt_3_11 = "assert 'max_wall_time' not in open('ipopt.opt').read()"
    path = fake_solver(f"{as_in_ipopt_3_11}\nopen('model.sol', 'w').write({answer})")
    assert Solver(find_route(path)).solve(bowl(), Request(time_limit=50)).stop is Stop.TIME_LIMIT


def test_an_ipopt_built_without_mumps_still_runs(fake_solver):
    path = fake_solver(f"""
for line in open("ipopt.opt"):
    if line.startswith("mumps_"):
        sys.exit(f'Read Option: "{{line.split()[0]}}". It is not a valid option.')
os.execv({str(find_route("pounce").path)!r}, sys.argv)
""")
    assert solve("paper", solver=path).status == "optimal"


def test_an_executable_that_aborts_on_a_value_is_bad_input(fake_solver):
    aborts = fake_solver("print('throwing an instance of Ipopt::OPTION_INVALID'); sys.exit(6)")
    with pytest.raises(InputError, match="mu_strategy=fast"):
        solve("paper", solver=aborts, solver_options={"mu_strategy": "fast"})
