"""What is claimed when a part of the proof goes wrong, or the search must give up."""

import itertools
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from generators import mixed_site
from networks import case, changed

from beacontrade import InputWarning, compare, solve
from beacontrade.decomposition.certified import price_solver, tolerances
from beacontrade.decomposition.certified import retries as prober
from beacontrade.decomposition.minlp import judging
from beacontrade.models import problems
from beacontrade.runs.exchange import comparison
from beacontrade.runs.exchange.instances import random_site
from beacontrade.solvers.embedded import EmbeddedRoute
from beacontrade.solvers.outcome import Reply, Stop
from beacontrade.solvers.terms import UnsupportedModelError

FLOORED = case("fair-share")


@pytest.mark.parametrize("has_places", [False, True])
def test_a_plan_that_beats_its_bound_is_a_fault(monkeypatch, has_places):
    real = price_solver.read_dual

    def too_low(*arguments):
        dual = real(*arguments)
        return replace(dual, constant=dual.constant - 0.01 * abs(dual.constant))

    monkeypatch.setattr(price_solver, "read_dual", too_low)
    places = {"beacon.optional": True, "beacon.rent": 1e-3} if has_places else {}
    result = solve(FLOORED.with_values(places))
    assert (result.status, result.upper_bound, result.gap) == ("stalled", None, None)
    assert "beats the bound" in result.message and result.max_violation <= 1e-6


def test_a_run_that_beats_the_optimums_bound_leaves_no_optimum(monkeypatch):
    real = comparison.solved

    def understated(scenario, options, **rest):
        result = (found := real(scenario, options, **rest)).result
        low = {"leader_profit": 0.9 * result.objective, "upper_bound": 0.9 * result.objective}
        return found._replace(result=replace(result, **low)) if options.method == "exact" else found

    monkeypatch.setattr(comparison, "solved", understated)
    with pytest.warns(InputWarning, match="beats the bound"):
        (run,) = compare(FLOORED, methods=["direct"]).runs.itertuples()
    assert (run.optimum, run.optimum_status, run.solved) == (None, "stalled", False)


@pytest.mark.parametrize("bounds", [(0, 0.01), (0, None)])
def test_the_bound_takes_a_variable_that_it_does_not_know_or_raises(monkeypatch, bounds):
    plain, real = solve(FLOORED), problems.revenue

    def with_a_bonus(draft):
        model = draft.model
        model.bonus = pyo.Var(bounds=bounds)
        model.bonus_cap = pyo.Constraint(expr=model.bonus <= 0.02)
        # Its slope is too small for Ipopt to see.
        model.debt = pyo.Var(bounds=(0, bounds[1]))
        return real(draft) + model.bonus + 1e-20 * model.debt

    monkeypatch.setattr(problems, "revenue", with_a_bonus)
    if bounds[1]:
        bound = solve(FLOORED, max_iterations=25).upper_bound
        assert bound >= plain.objective + 0.01 * (1 - 1e-6)
    else:
        with pytest.raises(UnsupportedModelError, match=r"(bonus|debt) has no bound"):
            solve(FLOORED, max_iterations=25)


def test_the_search_gives_up_on_a_solver_that_keeps_failing(monkeypatch):
    site = random_site(12, 1, optional=True)
    best, real, calls = solve(site), EmbeddedRoute.run, itertools.count()

    def run(self, problem, request):
        return real(self, problem, request) if next(calls) < 4 else Reply(Stop.NUMERICAL, "broke")

    monkeypatch.setattr(EmbeddedRoute, "run", run)
    result = solve(site)
    assert (result.status, result.stopped_by) == ("stalled", None) and "broke" in result.message
    assert result.subproblems < 80 and result.upper_bound >= best.objective >= result.objective


def test_forgetting_every_earlier_solve_changes_no_answer(monkeypatch):
    site = mixed_site(8, 1)
    best = solve(site)
    monkeypatch.setattr(prober, "SOLVES_KEPT", 1)
    monkeypatch.setattr(tolerances, "STARTS_KEPT", 1)
    monkeypatch.setattr(tolerances, "CHOICES_KEPT", 1)
    result = solve(site)
    assert best.subproblems > 10 and result.status == "optimal"
    assert result.objective == pytest.approx(best.objective, rel=1e-4)


def test_the_search_refutes_a_wrong_bound_of_scips(monkeypatch):
    real = judging.attempt

    def mistaken(run, network, *rest):
        plan = judging.certify(judging.Run(judging.Options()), network).plan
        point = run.score(network, replace(plan, power=plan.power / 2))
        return replace(real(run, network, *rest), point=point, bound=point.value)

    scenario = changed(case("only-passive"), {"device_defaults.min_snr_db": None})
    monkeypatch.setattr(judging, "attempt", mistaken)
    result = solve(scenario, "scip", max_iterations=1)
    assert (result.status, result.upper_bound) == ("stalled", None)
    assert "SCIP's bound" in result.message and "is wrong" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "direct", "ja"])
@pytest.mark.parametrize("optional", [False, True])
def test_large_fees_hide_no_waste(method, optional):
    def bill(fee, **options):
        keys = {"market.benefit_per_mbit": 1e-6, "device_defaults.min_throughput_mbit": 0.001}
        keys |= {"device_defaults.fee": fee, "device_defaults.optional": optional and not options}
        result = solve(changed(case("paper"), keys), **options)
        return result.price * result.beacon_power_w * result.emitting_time

    found = bill(1e4) if method == "exact" else bill(1e4, method=method)
    assert found == pytest.approx(bill(0.01, gap=1e-6), rel=1e-3)


@pytest.mark.parametrize("seed", [3, 8])
def test_a_hard_choice_of_devices_takes_few_solves(seed):
    result = solve(mixed_site(30, seed))
    assert result.status == "optimal" and result.subproblems <= 400


@pytest.mark.slow
def test_a_gain_within_a_solves_accuracy_does_not_split_the_emitting_time_into_slivers():
    result = solve(random_site(200, 3, beacons=4, optional=True), max_iterations=100)
    assert result.status == "optimal"
