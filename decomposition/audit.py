"""The one way out for a verdict: its plan is tidied, and its status held against its numbers."""

import math
from collections.abc import Callable
from dataclasses import replace

from beacontrade.data.errors import apart
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan, tidy
from beacontrade.data.plans.tidying import without_waste
from beacontrade.decomposition.gap import GapMeasure, size_of_terms
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.decomposition.tolerances import (
    BEATEN,
    LEAST_TERMS,
    NEGLIGIBLE,
    POLISHED,
    TIDYING_SHARE,
)

# What else is wrong with a plan, in words, or nothing.
Objection = Callable[[Plan], str]
_OUR_FAULT = "That is a fault of beacontrade, so nothing is certified"


def audited(
    run: Run, network: Network, verdict: Verdict, objection: Objection | None = None
) -> Verdict:
    """A verdict that fails is reported as our fault, under the strongest status that is true."""
    measure = GapMeasure.of(network, run.options.gap)
    if verdict.status == "infeasible":
        plan = verdict.plan or Plan.idle(network)
        if not run.score(network, plan).is_clean:
            return replace(verdict, plan=None)
        return _faulty("The search found no plan, though one meets every limit.", plan)
    if verdict.status == "no_trade":
        return _audited_refusal(run, network, verdict)
    if verdict.plan is None:
        return verdict if verdict.status == "failed" else _faulty("The method gave no plan.", None)
    plan = _tidied(run, network, verdict.plan, measure)
    point = run.score(network, plan)
    if not point.is_feasible:
        return _faulty("The method's plan breaks a limit.", None)
    if objection and (fault := objection(plan)):
        return _faulty(fault, None)
    verdict = replace(verdict, plan=plan)
    if verdict.upper_bound is not None:
        return _audited_bound(run, network, verdict, measure)
    return _faulty("The proof has no bound.", plan) if verdict.status == "optimal" else verdict


def _tidied(run: Run, network: Network, plan: Plan, measure: GapMeasure) -> Plan:
    varying = measure.varying(run.score(network, plan).value - measure.certain)
    loss = min(POLISHED, TIDYING_SHARE * measure.gap) * varying
    chosen = network.with_installed(plan.installed)
    return without_waste(chosen, tidy(chosen, plan, run.options.problem, loss))


def _audited_refusal(run: Run, network: Network, verdict: Verdict) -> Verdict:
    point = run.score(network, verdict.plan) if verdict.plan else None
    plan = verdict.plan if point and point.is_feasible else None
    if not network.may_walk_away:
        return _faulty("The method walked away, which this problem does not allow.", plan)
    if point and plan and point.value > (verdict.absolute_gap or 0):
        return _faulty(f"The method found no trade, though a plan earns {point.value:.6g}.", plan)
    said = f" The gap is absolute: {verdict.absolute_gap:.2g}." if verdict.absolute_gap else ""
    return replace(verdict, message=verdict.message + said, plan=Plan.idle(network), gap=0.0)


def _audited_bound(run: Run, network: Network, verdict: Verdict, measure: GapMeasure) -> Verdict:
    plan, bound = verdict.plan, verdict.upper_bound
    assert plan is not None and bound is not None
    value, size = run.score(network, plan).value, size_of_terms(network, plan, run.options.problem)
    absolute = verdict.absolute_gap or 0.0
    if size and absolute * LEAST_TERMS > NEGLIGIBLE * size:
        absolute = 0.0
    reached, proven = apart(network.sense * value + 0.0, network.sense * bound + 0.0, 6)
    last_digits = 4 * math.ulp(value)
    if value - bound > BEATEN * size + absolute + last_digits:
        return _faulty(f"The plan reaches {reached}, which beats the bound of {proven}.", plan)
    # The plan may break a limit within the tolerance, and pass the bound by what that earns.
    bound, varying = max(bound, value), measure.varying(value - measure.certain)
    verdict = replace(
        verdict, upper_bound=bound, gap=(bound - value) / varying if varying else None
    )
    if verdict.status != "optimal":
        return verdict
    if bound - value <= measure.gap * varying + last_digits:
        return replace(verdict, gap=min(verdict.gap or 0.0, measure.gap))
    if bound - value <= absolute:
        said = f"What can vary is nearly zero, so the gap is absolute: {absolute:.2g}."
        gap = measure.gap * (bound - value) / absolute
        return replace(verdict, message=f"{verdict.message} {said}", gap=gap)
    fault = f"The plan reaches {reached}, which is not within the gap of its bound, {proven}."
    return replace(verdict, status="stalled", message=f"{fault} {_OUR_FAULT}.")


def _faulty(fault: str, plan: Plan | None) -> Verdict:
    if plan is None:
        return Verdict("failed", f"{fault} {_OUR_FAULT}.")
    return Verdict("stalled", f"{fault} {_OUR_FAULT}; the plan itself meets every limit.", plan)
