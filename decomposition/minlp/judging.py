"""The methods scip, bonmin and global: what another maker's solver has shown, and no more."""

import math
from dataclasses import replace

from beacontrade.data.errors import apart
from beacontrade.data.network import Network
from beacontrade.decomposition.blocks.local import CLEARLY_PROFITABLE
from beacontrade.decomposition.blocks.whole import KKT_TOLERANCE
from beacontrade.decomposition.certified.rescaling import zeroed
from beacontrade.decomposition.certify import ask, certify
from beacontrade.decomposition.gap import GapMeasure, size_of_terms
from beacontrade.decomposition.minlp.attempts import (
    CHECKING_SECONDS,
    Attempt,
    attempt,
    checking_run,
)
from beacontrade.decomposition.minlp.consulting import LIMITS
from beacontrade.decomposition.minlp.polishing import climbed
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import OutOfTime, Point, Run, Verdict
from beacontrade.decomposition.tolerances import BEATEN
from beacontrade.models.clock import watched_by
from beacontrade.models.reference import reference
from beacontrade.solvers.rivals import Rival, find_rival


def solve_by_rival(run: Run, network: Network) -> Verdict:
    options, rival = run.options, find_rival(run.options.rival or "")
    measure = GapMeasure.of(network, options.gap, reference(network, options.problem).turnover)
    found = attempt(run, network, rival, measure)
    if proof := _proof_of_no_profit(run, network, found.point):
        return proof
    limit, stopped_by = LIMITS.get(found.ending, (None, None))
    ended = f"{rival.title} {f'was stopped by {limit}' if limit else f'ended ({found.ending})'}"
    if (point := found.point) is None:
        verdict = Verdict("failed", f"{ended} with no feasible plan.")
    elif rival.is_global:
        verdict = _by_its_bound(run, network, rival, found, measure, ended)
    else:
        run.record(1, "node", point)
        is_stopped = Verdict("limit", f"{ended}.", point.plan)
        verdict = is_stopped if limit else _as_local(run, network, rival, point)
    stopped_by = stopped_by if verdict.status in ("failed", "limit") else None
    return replace(verdict, message=verdict.message + found.note, stopped_by=stopped_by)


def _by_its_bound(
    run: Run, network: Network, rival: Rival, found: Attempt, measure: GapMeasure, ended: str
) -> Verdict:
    point, bound = found.point, found.bound
    assert point is not None
    value, size = (
        point.value - measure.certain,
        size_of_terms(network, point.plan, run.options.problem),
    )
    if (
        bound is not None
        and (better := max(point.value, _best_known(run, network))) > bound + BEATEN * size
    ):
        run.record(1, "node", point)
        reached, claimed = apart(network.sense * better, network.sense * bound, 6)
        wrong = f"{rival.title}'s bound of {claimed} is wrong, since a plan reaches {reached}."
        return Verdict("stalled", wrong, point.plan, wrong_bound=bound)
    run.record(1, "node", point, bound)
    if bound is not None and bound - measure.certain <= measure.cutoff(value):
        verdict = Verdict("optimal", f"Certified by {rival.title}.", point.plan, bound)
        return zeroed(run, network, replace(verdict, absolute_gap=measure.absolute_gap(value)))
    message = f"{ended} with the gap still open."
    return Verdict("limit" if found.ending in LIMITS else "stalled", message, point.plan, bound)


def _as_local(run: Run, network: Network, rival: Rival, point: Point) -> Verdict:
    near = climbed(checking_run(run), network, point.plan)
    noise = KKT_TOLERANCE * abs(point.value - network.certain_value)
    if near is None or near.value - point.value > noise:
        return Verdict("stalled", f"{rival.title}'s plan is no local optimum.", point.plan)
    message = "is a local optimum for its integer choices; a better one may exist."
    return Verdict("local", f"{rival.title}'s plan {message}", point.plan)


def _proof_of_no_profit(run: Run, network: Network, point: Point | None) -> Verdict | None:
    """Neither `infeasible` nor `no_trade` is said on another solver's word."""
    clear_profit = CLEARLY_PROFITABLE * reference(network, run.options.problem).money
    is_owed = not network.may_walk_away  # Nobody walks away, so any plan will do.
    if run.interrupted or (point is not None and (is_owed or point.value > clear_profit)):
        return None
    checks = checking_run(run)
    try:
        with watched_by(checks.watch):
            proof = ask(checks, network, "trade")
    except OutOfTime:
        return None
    if proof.status not in ("no_trade", "infeasible"):
        return None
    return replace(proof, message=f"{proof.message} Shown by the certified search.")


def _best_known(run: Run, network: Network) -> float:
    """Rounding can make a solver cut off better plans. The search gets a moment to find one."""
    if run.interrupted:
        return -math.inf
    own = Run(Options(problem=run.options.problem, mode=network.mode, time_limit=CHECKING_SECONDS))
    with watched_by(own.watch):
        plan = run.start or certify(own, network).plan
    if own.interrupted:
        raise KeyboardInterrupt
    point = own.score(network, plan) if plan else None
    return point.value if point and point.is_feasible else -math.inf
