"""The method global, with solvers that are known, unknown, missing or wrong."""

from dataclasses import replace

import pytest
from networks import case

from beacontrade import InputError, available_solvers, compare, load_result, solve
from beacontrade.solvers import minlp
from beacontrade.solvers.rivals import RIVALS
from beacontrade.solvers.routes import find_route

SMALL = case("one-hybrid")


@pytest.mark.parametrize(
    ("solver", "status"),
    [("scip", "optimal"), ("maingo", "optimal"), ("bonmin", "local"), ("scip_direct", "local")],
)
@pytest.mark.parametrize("problem", ["leader", "cost"])
def test_only_a_global_solvers_bound_makes_a_plan_optimal(tmp_path, solver, status, problem):
    scenario = SMALL.with_values({"devices.*.min_throughput_mbit": 0.1})
    ours = solve(scenario, problem=problem)
    theirs = solve(scenario, "global", solver=solver, problem=problem, gap=1e-3)
    assert (theirs.status, theirs.formulation) == (status, "tight"), theirs.message
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-3)
    assert (theirs.gap is None) == (status == "local") and theirs.solver.startswith(solver)
    theirs.save(tmp_path / "r.json")
    assert load_result(tmp_path / "r.json").formulation == "tight"


def test_an_ampl_program_is_taken_by_its_path():
    options = {"bound_relax_factor": 0}
    path = str(find_route("pounce").path)
    result = solve(SMALL, "global", solver=path, formulation="stated", solver_options=options)
    assert result.status == "local"
    assert result.objective == pytest.approx(solve(SMALL).objective, rel=1e-4)


def test_a_solver_that_hangs_is_ended_and_one_that_refuses_gets_one_line(fake_solver):
    result = solve(SMALL, "global", solver=fake_solver("time.sleep(600)"), time_limit=0.5)
    assert (result.status, result.stopped_by) == ("failed", "time")
    with pytest.raises(InputError, match=r"^solver: fake-solver did not run: .*no licence[^\n]*$"):
        solve(SMALL, "global", solver=fake_solver("sys.exit('no licence')"))


@pytest.mark.parametrize(
    ("solver", "options", "said"),
    [
        ("baron", {}, "no program 'baron'"),
        ("maigno", {}, "neither known to Pyomo nor a program"),
        ("maingo", {"epsilonQ": 1}, "rejects the option epsilonQ"),
        ("scip", {"maingo:epsilonR": 1}, "is for maingo, which is not run"),
    ],
)
def test_what_cannot_run_is_named(solver, options, said):
    with pytest.raises(InputError, match=said):
        solve(SMALL, "global", solver=solver, solver_options=options, gap=0.1)


def test_every_known_solver_is_listed_with_its_version_or_how_to_get_it():
    rows = {row["name"]: row for row in available_solvers()}
    assert set(RIVALS) < set(rows) and "maingopy" in rows["maingo"]["detail"]
    assert not rows["baron"]["available"] and "PATH" in rows["baron"]["detail"]


def test_solvers_pair_with_their_methods_and_get_their_own_options(tmp_path):
    found = compare(
        "warehouse",
        methods=["exact", "global"],
        solvers=["embedded", "scip", "baron"],
        formulations=["tight", "kkt"],
        solver_options={"scip:limits/nodes": 1, "ipopt:max_iter": 500},
        out=tmp_path / "out",
    )
    runs = found.runs.fillna({"formulation": ""})
    assert list(zip(runs.method, runs.solver, runs.formulation, runs.status, strict=True)) == [
        ("exact", "embedded", "", "optimal"),
        ("global", "scip", "tight", "optimal"),
        ("global", "scip", "kkt", "limit"),
        ("global", "baron", "tight", "failed"),
        ("global", "baron", "kkt", "failed"),
    ]
    history = found.history.query("contender == 'global-scip-tight'")
    assert len(history) > 1 and history.seconds.is_monotonic_increasing
    assert history.bound.min() >= runs.optimum[0]
    assert (tmp_path / "out/progress.png").exists()


def test_a_wrong_bound_is_shown(monkeypatch, cli):
    real = minlp.call
    monkeypatch.setattr(minlp, "call", lambda *given: replace(real(*given), bound=0.01))
    (run,) = compare("paper", methods=["global"]).runs.itertuples()
    assert run.status == "stalled" and run.upper_bound is None and run.wrong_bound < run.optimum
    assert "Wrong bound: global-scip-tight" in cli("compare", "paper", "--solver", "scip").stdout


@pytest.mark.parametrize("problem", ["leader", "cost"])
def test_a_limit_on_the_objective_is_in_the_users_sense_and_currency(problem):
    scenario = SMALL.with_values({"devices.*.min_throughput_mbit": 0.1, "devices.*.fee": 7})
    best = solve(scenario, problem=problem).objective
    worse = 0.05 if problem == "cost" else -0.05

    def stops(limit):
        given = {"problem": problem, "solver_options": {"limits/primal": limit}}
        return "objective limit" in solve(scenario, "global", gap=1e-6, **given).message

    assert stops(best * (1 + worse)) and not stops(best * (1 - worse))
