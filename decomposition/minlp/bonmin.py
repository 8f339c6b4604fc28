"""Bonmin on the problem as stated. It takes the problem for convex, so it proves nothing here."""

from beacontrade.data.network import Network
from beacontrade.decomposition.blocks.whole import KKT_TOLERANCE
from beacontrade.decomposition.minlp.stated import STOPPED_BY, attempt, climbed, proof_of_no_profit
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.solvers.minlp import ENDED, INTERRUPTED
from beacontrade.solvers.options import file_options, own_options


def solve_with_bonmin(run: Run, network: Network) -> Verdict:
    options = run.options
    # Its manual and its option files put "bonmin." before the options that are not Ipopt's.
    given = file_options(options.solver_options), own_options(options.solver_options)
    bare = {key.removeprefix("bonmin."): value for each in given for key, value in each.items()}
    found = attempt(run.child(solver_options=bare), network, "bonmin")
    run.hold(found.point)
    if proof := proof_of_no_profit(run, network, found):
        return proof
    if (point := found.point) is None:
        return Verdict("failed", f"Bonmin found no feasible plan ({found.ending}).{found.note}")
    run.record(1, "node", point)
    if found.ending in ("LIMIT_EXCEEDED", "USER_INTERRUPT", ENDED, INTERRUPTED):
        message = f"Bonmin was stopped by a limit.{found.note}"
        return Verdict("limit", message, point.plan, stopped_by=STOPPED_BY.get(found.ending))
    near = climbed(found.checks, network, point)
    noise = KKT_TOLERANCE * abs(point.value - network.certain_value)
    if near is None or near.value - point.value > noise:
        return Verdict("stalled", f"Bonmin's plan is no local optimum.{found.note}", point.plan)
    message = "Bonmin's plan is a local optimum for its integer choices; a better one may exist."
    return Verdict("local", message + found.note, point.plan)
