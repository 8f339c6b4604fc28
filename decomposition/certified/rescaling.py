"""Solvers resolve a value only near the scale that they are given, and that scale is a guess.

Where a search's plan shows that the guess was far off, the search is repeated at the plan's own.
"""

from dataclasses import replace

import numpy as np

from beacontrade.data.network import Network
from beacontrade.data.network.network import Scale
from beacontrade.data.plans import Plan, Sizes, tidy
from beacontrade.decomposition.gap import size_of_terms
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.decomposition.tolerances import BEATEN, LEAST_TERMS, NEARLY_ZERO
from beacontrade.models.reference import reference


def rescaled(run: Run, network: Network, verdict: Verdict) -> Network | None:
    """The network at the scale of a verdict's plan. None if that would show nothing new."""
    plan, problem = verdict.plan, run.options.problem
    is_open = verdict.absolute_gap is not None or verdict.status == "stalled"
    if plan is None or verdict.stopped_by or not is_open:
        return None
    value, size = run.score(network, plan).value, size_of_terms(network, plan, problem)
    usual = reference(network.with_installed(None), problem)
    if not size or LEAST_TERMS <= size / usual.turnover <= 1 / LEAST_TERMS:
        return None
    if verdict.status == "no_trade" and value <= BEATEN * size:
        return None
    own = (
        variable._replace(size=abs(float(found) - variable.nearest_zero) or None)
        for variable, found in zip(network.own_variables, plan.own_in(network), strict=True)
    )
    sending = float(plan.served_in(network) @ plan.active_time)
    times = (min(2 * time, 1.0) or 1.0 for time in (plan.emitting_time, sending))
    scale = Scale(plan.power or usual.power, *times, size)  # type: ignore[call-arg]
    return replace(network, scale=scale, own_variables=tuple(own))


def zeroed(run: Run, network: Network, verdict: Verdict, *, at_a_loss: bool = False) -> Verdict:
    """With a plan whose terms are all 0, if the verdict's own is that but for a solver's noise."""
    plan, problem = verdict.plan, run.options.problem
    if plan is None or verdict.status != "optimal" or verdict.absolute_gap is None:
        return verdict
    least = run.score(network, plan).value
    if at_a_loss and verdict.upper_bound is not None:
        least = verdict.upper_bound - verdict.absolute_gap
    usual, nothing = reference(network, problem), np.zeros(len(network))
    sizes, own = Sizes(network, usual.power), plan.own_in(network).copy()
    for number, variable in enumerate(network.own_variables):
        if abs(own[number] - variable.nearest_zero) < NEARLY_ZERO * sizes.of_own(number):
            own[number] = variable.nearest_zero
    closed = tidy(network, replace(plan, own=own if len(own) else None), problem, np.inf)
    silent = replace(closed, backscatter_time=nothing, active_time=nothing)
    for candidate in (closed, silent, replace(silent, emitting_time=0.0)):
        for each in (candidate, replace(candidate, power=0.0, price=None)):
            if _is_zero(run, network, each, least):
                return replace(verdict, plan=each)
    return verdict


def _is_zero(run: Run, network: Network, plan: Plan, least: float) -> bool:
    point = run.score(network, plan)
    is_as_good = point.is_clean and point.value >= least
    return is_as_good and not size_of_terms(network, plan, run.options.problem)
