"""Hand the problem as stated to another solver, and check what comes back."""

import math
import time
from dataclasses import dataclass, replace

import pyomo.core as pyo

from beacontrade.data.choices import StoppedBy
from beacontrade.data.errors import InputError, warn
from beacontrade.data.network import Network
from beacontrade.data.plans import within_stores
from beacontrade.decomposition.blocks.local import CLEARLY_PROFITABLE
from beacontrade.decomposition.certified.held import climb_held
from beacontrade.decomposition.certify import ask, certify
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import OutOfTime, Point, Run, Tuning, Verdict
from beacontrade.models.clock import watched_by
from beacontrade.models.draft import Model, draft_of
from beacontrade.models.export import broken_constants, write_model
from beacontrade.models.plans import read_plan
from beacontrade.models.problems import whole_model
from beacontrade.models.reference import reference
from beacontrade.solvers.minlp import CRASHED, ENDED, INTERRUPTED, Answer, Program, solve_nl
from beacontrade.solvers.options import LARGEST_C_INTEGER
from beacontrade.solvers.outcome import SolverSetupError

DEFAULT_SECONDS = 60.0
# Ipopt's checks of the answer get what time is left, and at least this much.
CHECKING_SECONDS = 1.0
_TIME_OPTIONS = {"scip": "limits/time", "bonmin": "time_limit"}
# The options that are a difference of objective values, and those that are one. Bonmin minimises.
_GAPS = {"scip": {"limits/absgap"}, "bonmin": {"allowable_gap", "cutoff_decr"}}
_VALUES = {"scip": {"limits/primal": 1, "limits/dual": 1}, "bonmin": {"cutoff": -1}}
# The endings of SCIP and Bonmin that say which of our own kinds of limit stopped them.
STOPPED_BY: dict[str, StoppedBy] = {
    **dict.fromkeys(("timelimit", ENDED), "time"),
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), "iterations"),
    **dict.fromkeys(("userinterrupt", "USER_INTERRUPT", INTERRUPTED), "interrupt"),
}


@dataclass(frozen=True)
class Attempt:
    """How the solver ended, its plan if that is or could be made feasible, and its bound."""

    ending: str
    point: Point | None
    bound: float | None
    note: str
    checks: Run


def consult(run: Run, model: Model, program: Program, size: float, certain: float) -> Answer:
    """Solve a model whose objective is maximised, and load the answer. The model is used up."""
    own_limit = run.options.solver_options.get(_TIME_OPTIONS[program])
    usual = max(DEFAULT_SECONDS, own_limit if isinstance(own_limit, int | float) else 0)
    run = run.child(seconds=math.inf if run.options.time_limit else usual)
    # The solvers' tolerances are absolute, and the currency is arbitrary.
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    objective.expr = (objective.expr - certain) / size
    # Pyomo's writer cannot be stopped, and takes longer than the building did.
    if run.seconds > run.seconds_left:
        raise OutOfTime
    if broken_constants(model):
        return Answer("infeasible")
    written, began = write_model(model, ".nl"), time.perf_counter()
    run.watch()
    tuning, given = _tuning(run.options, program), run.options.solver_options
    try:
        options = scaled_options(given, program, size, certain)
        columns = list(written.variables)
        answer = solve_nl(program, written.text, columns, run.seconds_left, tuning, options)
    except SolverSetupError as error:
        raise InputError(f"solver_options: {error}") from None
    run.count(time.perf_counter() - began)
    if answer.ending == INTERRUPTED:
        run.why_stopped(KeyboardInterrupt())
    for variable, value in zip(written.variables.values(), answer.values or (), strict=False):
        variable.set_value(value, skip_validation=True)
    is_bounded = answer.bound is not None and abs(answer.bound) < 1e19
    return replace(answer, bound=(answer.bound or 0) * size + certain if is_bounded else None)


def _tuning(options: Options, program: Program) -> Tuning:
    if program == "scip":  # It measures its gap from its own value of the plan, a little high.
        nodes = {"limits/totalnodes": min(options.max_iterations or -1, 2**62)}
        return {"numerics/feastol": 1e-7, "limits/gap": 0.9 * options.gap, **nodes}
    return {
        "allowable_fraction_gap": options.gap,
        # Without any room, Bonmin aborts at nodes whose binaries leave no interior.
        "bound_relax_factor": 1e-10,
        "honor_original_bounds": "yes",
        "tol": 1e-8,
        # By default, one node that Ipopt cannot solve ends it with nothing.
        "nlp_failure_behavior": "fathom",
        "node_limit": min(options.max_iterations or math.inf, LARGEST_C_INTEGER),
    }


def attempt(run: Run, network: Network, program: Program) -> Attempt:
    """Ipopt's checks of the answer are left to a run that outlasts a stop."""
    model = whole_model(network, run.options.problem)
    answer = consult(run, model, program, draft_of(model).reference.money, network.certain_value)
    checks, point = run.sequel(CHECKING_SECONDS, solver_options={}), None
    note = f" It printed: {answer.last_words}" if answer.ending == CRASHED else ""
    if answer.values is not None:
        point = run.score(network, within_stores(network, read_plan(model)))
    if point is not None and not point.is_feasible:
        point = climbed(checks, network, point)
        note += " Its plan broke a limit within its own tolerance"
        note += ", and Ipopt repaired it." if point else ", and could not be repaired."
    run.hold(point)
    return Attempt(answer.ending, point, answer.bound, note, checks)


def scaled_options(options: Tuning, program: Program, money: float, certain: float) -> Tuning:
    """The user's options, with sums of money on the scale of the objective that the solver sees."""
    scaled = dict(options)
    for key, value in options.items():
        if key.startswith("display/") or key.endswith(("print_level", "log_level")):
            warn(
                f"solver_options: {key}: the log of {program} is not shown, so this changes nothing"
            )
        if isinstance(value, int | float) and not isinstance(value, bool):
            if key in _GAPS[program]:
                scaled[key] = value / money
            elif sense := _VALUES[program].get(key):
                scaled[key] = sense * (value - certain) / money
    return scaled


def climbed(run: Run, network: Network, point: Point) -> Point | None:
    try:
        with watched_by(run.watch):
            return climb_held(run, network, point.plan)
    except OutOfTime:
        return None


def proof_of_no_profit(run: Run, network: Network, found: Attempt) -> Verdict | None:
    """Neither `infeasible` nor `no_trade` is said on another solver's word."""
    clear_profit = CLEARLY_PROFITABLE * reference(network, run.options.problem).money
    point = found.point
    is_owed = not network.may_walk_away  # Nobody walks away, so any plan will do.
    if run.interrupted or (point is not None and (is_owed or point.value > clear_profit)):
        return None
    try:
        with watched_by(found.checks.watch):
            proof = ask(found.checks, network, "trade")
    except OutOfTime:
        return None
    if proof.status not in ("no_trade", "infeasible"):
        return None
    return replace(proof, message=f"{proof.message} Shown by the certified search.")


def best_known(run: Run, network: Network) -> float:
    """What the certified search finds in a moment. Rounding can make SCIP cut off better plans."""
    if run.interrupted:
        return -math.inf
    own = Run(Options(problem=run.options.problem, mode=network.mode, time_limit=CHECKING_SECONDS))
    with watched_by(own.watch):
        plan = certify(own, network).plan
    if own.interrupted:
        raise KeyboardInterrupt
    return own.score(network, plan).value if plan else -math.inf
