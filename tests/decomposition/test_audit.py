"""A verdict whose status does not follow from its numbers is reported as our fault."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from networks import case

from beacontrade import build_model, solve
from beacontrade.analysis.changed import terms
from beacontrade.data.network import build_network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.audit import audited
from beacontrade.decomposition.certify import certify
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run, Verdict

NETWORK = build_network(case("paper"))
FAULTS = {
    "a distant bound": (lambda v: replace(v, upper_bound=2 * v.upper_bound), "stalled"),
    "a beaten bound": (lambda v: replace(v, upper_bound=0.999 * v.upper_bound), "stalled"),
    "no bound": (lambda v: replace(v, upper_bound=None), "stalled"),
    "an absolute gap far from zero": (
        lambda v: replace(v, upper_bound=1.01 * v.upper_bound, absolute_gap=0.1),
        "stalled",
    ),
    "no plan": (lambda v: replace(v, plan=None), "failed"),
    "a broken limit": (lambda v: replace(v, plan=replace(v.plan, power=100.0)), "failed"),
    "no trade beside a profit": (lambda v: replace(v, status="no_trade"), "stalled"),
    "infeasible beside a plan": (lambda v: replace(v, status="infeasible"), "stalled"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_false_status_is_weakened(fault):
    run, (spoil, status) = Run(Options()), FAULTS[fault]
    verdict = certify(run, NETWORK)
    assert audited(run, NETWORK, verdict).status == "optimal"
    found = audited(run, NETWORK, spoil(verdict))
    assert found.status == status and "fault of beacontrade" in found.message
    assert (found.plan is None) == (status == "failed")


@pytest.mark.parametrize("part", ["row", "objective"])
def test_a_model_that_was_misread_is_caught_by_its_own_algebra(monkeypatch, part):
    model = build_model("paper")
    if part == "row":
        model.own = pyo.Constraint(expr=model.emitting_time <= 0.1)
    else:
        model.profit.deactivate()
        model.own = pyo.Objective(expr=model.emitting_time)
    real = terms.TermReader._quantity
    monkeypatch.setattr(terms.TermReader, "_quantity", lambda *given: real(*given) * 0.5)
    result = solve(model)
    assert result.status == "failed" and "own" in result.message


def test_a_plan_that_breaks_a_limit_is_never_returned(monkeypatch):
    def cheat(_run, network):
        return Verdict("optimal", "", Plan.equal_slots(network, 2 * network.max_power))

    monkeypatch.setattr("beacontrade.decomposition.certify.certify", cheat)
    result = solve("paper")
    assert (result.status, result.leader_profit, len(result.devices)) == ("failed", None, 0)
