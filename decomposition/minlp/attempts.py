"""Solve the whole problem with another maker's solver, until its bound and a true plan meet."""

import math
from dataclasses import dataclass, replace

from beacontrade.data.network import Network
from beacontrade.data.plans import Plan, within_stores
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.minlp.consulting import LIMITS, ObjectiveScale, consult, seconds_for
from beacontrade.decomposition.minlp.polishing import best_of, polished
from beacontrade.decomposition.run import OutOfTime, Point, Run
from beacontrade.models.formulations import OVERSHOOT, formulated
from beacontrade.models.plans import read_plan
from beacontrade.models.reference import reference
from beacontrade.solvers.minlp import CRASHED, ENDED
from beacontrade.solvers.rivals import Rival

# Ipopt's checks of the answer get what time is left, and at least this much.
CHECKING_SECONDS = 1.0
# With the formulation tight, this share of the time is kept for the polish.
POLISHING_SHARE = 0.05
MOST_ROUNDS = 8


@dataclass(frozen=True)
class Attempt:
    """How the solver ended, its plan if that is or could be made feasible, and its bound."""

    ending: str = ENDED
    point: Point | None = None
    bound: float | None = None
    note: str = ""
    # The plans, feasible or not, near which the fans of tangents are refined.
    visited: tuple[Plan, ...] = ()


def attempt(run: Run, network: Network, rival: Rival, measure: GapMeasure) -> Attempt:
    """With tight, the fans are refined until the gap closes. Each round's bound is true."""
    is_tight, gap, found = run.options.form == "tight", run.options.gap, Attempt()
    timed = run.child(seconds=seconds_for(run, rival) * (1 - POLISHING_SHARE * is_tight))
    timed.timeline = run.timeline
    if not is_tight:  # A solver measures its gap from its own value of the plan, a little high.
        return _round(run, timed, network, rival, found, 0.9 * gap)
    for number in range(MOST_ROUNDS):
        # The first fan's overshoot takes a part of the gap, and no bound comes closer than that.
        own_gap = gap * 0.7**number if found.visited else max(gap - 2 * OVERSHOOT, OVERSHOOT / 2)
        try:
            found = _round(run, timed, network, rival, found, own_gap, OVERSHOOT / 2**number)
        except OutOfTime:
            return replace(found, ending=ENDED)
        if found.ending == "gaplimit" and rival.gap not in run.options.solver_options:
            found = replace(found, ending="optimal")
        if found.ending in LIMITS or not found.visited or _is_settled(found, measure):
            break
    return found


def _is_settled(found: Attempt, measure: GapMeasure) -> bool:
    if found.bound is None:  # A local solver.
        return found.point is not None
    value = found.point.value - measure.certain if found.point else -math.inf
    cutoff = measure.cutoff(value) if found.point else measure.break_even
    return found.bound - measure.certain <= cutoff


def _round(
    run: Run,
    timed: Run,
    network: Network,
    rival: Rival,
    before: Attempt,
    gap: float,
    overshoot: float = OVERSHOOT,
) -> Attempt:
    options, sense = run.options, network.sense
    model = formulated(
        network, options.problem, options.form or "stated", overshoot, before.visited
    )
    size = reference(network, options.problem).money
    answer = consult(
        timed, model, rival, ObjectiveScale(size, sense * network.certain_value, sense), gap
    )
    point, visited = None, before.visited
    note = f" It printed: {answer.last_words}" if answer.ending == CRASHED else ""
    if answer.values is not None:
        plan = within_stores(network, read_plan(model))
        point = run.score(network, plan)
        if options.form == "tight" or not point.is_feasible:
            point = polished(checking_run(run), network, plan)
            note += _polish_in_words(point, options.form == "tight")
        visited += (plan, *([point.plan] if point else ()))
    run.hold(point := best_of(before.point, point))
    bounds = [before.bound, None if answer.bound is None else sense * answer.bound]
    bound = min((bound for bound in bounds if bound is not None), default=None)
    if answer.values is None and answer.ending not in LIMITS:  # It may have cut off every plan.
        bound = before.bound
    return Attempt(answer.ending, point, bound, note, visited)


def checking_run(run: Run) -> Run:
    """Ipopt's checks of an answer outlast a stop, and take none of the solver's options."""
    return run.sequel(CHECKING_SECONDS, solver_options={}, max_iterations=None)


def _polish_in_words(point: Point | None, is_tight: bool) -> str:
    if is_tight:
        return " Ipopt polished its plan." if point else " Its last plan could not be polished."
    ending = "Ipopt repaired it" if point else "could not be repaired"
    return f" Its plan broke a limit within its own tolerance, and {ending}."
