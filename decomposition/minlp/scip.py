"""SCIP on the problem as stated: a global baseline that shares nothing with the search."""

from dataclasses import replace

from beacontrade.data.network import Network
from beacontrade.decomposition.certified.rescaling import zeroed
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.minlp.stated import (
    STOPPED_BY,
    attempt,
    best_known,
    proof_of_no_profit,
)
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.decomposition.tolerances import BEATEN
from beacontrade.models.reference import reference
from beacontrade.solvers.minlp import ENDED, INTERRUPTED

# SCIP's statuses that mean a limit was reached, in words.
_LIMITS = {
    **dict.fromkeys(("timelimit", ENDED), "its time limit"),
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), "its node limit"),
    **dict.fromkeys(("sollimit", "bestsollimit"), "its solution limit"),
    **dict.fromkeys(("primallimit", "duallimit"), "its objective limit"),
    **dict.fromkeys(("userinterrupt", "terminate", INTERRUPTED), "an interrupt"),
    "gaplimit": "its limit on the gap",
    "memlimit": "its memory limit",
    "restartlimit": "its restart limit",
}


def solve_with_scip(run: Run, network: Network) -> Verdict:
    gap, found = run.options.gap, attempt(run, network, "scip")
    if proof := proof_of_no_profit(run, network, found):
        return proof
    point, limit = found.point, _LIMITS.get(found.ending)
    ended = f"SCIP was stopped by {limit}" if limit else f"SCIP ended ({found.ending})"
    stopped_by = STOPPED_BY.get(found.ending)
    if point is None:
        return Verdict(
            "failed", f"{ended} with no feasible plan.{found.note}", stopped_by=stopped_by
        )
    measure = GapMeasure.of(network, gap, reference(network, run.options.problem).turnover)
    bound, value = found.bound, point.value - measure.certain
    if bound is not None and (better := best_known(run, network)) > bound + BEATEN * abs(value):
        run.record(1, "node", point)
        wrong = f"SCIP's bound of {bound:.6g} is wrong, since `exact` has a plan of {better:.6g}."
        return Verdict("stalled", wrong + found.note, point.plan)
    run.record(1, "node", point, bound)
    if bound is not None and bound - measure.certain <= measure.cutoff(value):
        verdict = Verdict("optimal", f"Certified by SCIP.{found.note}", point.plan, bound)
        return zeroed(run, network, replace(verdict, absolute_gap=measure.absolute_gap(value)))
    message = f"{ended} with the gap still open.{found.note}"
    return Verdict("limit" if limit else "stalled", message, point.plan, bound, stopped_by)
