"""`solve`, for a scenario or for a model that a user has changed."""

from collections.abc import Callable, Mapping
from typing import Literal

from pyomo.common.gc_manager import PauseGC

from beacontrade.data.choices import Coupling, Method, Mode, Problem
from beacontrade.data.errors import InputError, warn
from beacontrade.data.network import Network
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.scenario import Scenario
from beacontrade.decomposition.changed import answers
from beacontrade.decomposition.changed.reading import Reading, is_model, read_model, settings_of
from beacontrade.decomposition.diagnosis.rule_prices import rule_prices
from beacontrade.decomposition.methods import LOCAL_METHODS, refuse_reliability, solve_scenario
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.result import Result, Step, amended, mark_changed, solved_plan
from beacontrade.decomposition.run import OutOfTime, Run, SolverBroke
from beacontrade.models.draft import Model, draft_of

QUICK_DRAWS = 5000


def solve(
    scenario: ScenarioLike | Model,
    method: Method = "exact",
    *,
    problem: Problem = "leader",
    mode: Mode = "joint",
    coupling: Coupling = "priced",
    solver: str = "embedded",
    solver_options: Mapping[str, str | float] | None = None,
    gap: float = 1e-4,
    time_limit: float | None = None,
    tolerance: float = 1e-6,
    max_iterations: int | None = None,
    start_price: float | None = None,
    start_emitting_time: float | None = None,
    progress: Callable[[Step], None] | None = None,
    seed: int = 0,
) -> Result:
    """Find the equilibrium. Ctrl-C ends the search and returns the best plan so far.

    Args:
        scenario: A Scenario, a file, the name of a bundled scenario, or a leader or welfare
            model from `build_model` with your changes, into which the answer is loaded.
        method: `exact` and `scip` are global; `pa`, `ja`, `direct` and `bonmin` are local.
        problem: Maximise the leader's profit or the welfare, or minimise the `cost`.
        mode: `joint`, or one of the baselines.
        coupling: How the blocks of `pa` and `ja` treat the rows that involve the schedule.
        solver: `embedded`, `cyipopt`, or the name or path of an AMPL-protocol executable.
        solver_options: Passed to the solver, over our own settings.
        gap: The relative gap at which a global method stops.
        time_limit: In seconds. `scip` and `bonmin` have 60 unless told otherwise.
        tolerance: The relative gain in one cycle at which `pa` and `ja` stop.
        max_iterations: The most cycles of `pa` and `ja`, or nodes of a global method.
        start_price: Where a local method starts.
        start_emitting_time: With `start_price`, a contract that must have a feasible schedule.
        progress: Called with each step as it joins the trace.
        seed: Chooses the random channels in which a `reliability` is kept.

    Raises:
        InputError: If the scenario or an option is wrong, the solver is missing, or the method
            does not understand a change to the model.
    """
    settings = {"problem": problem, "mode": mode}
    options = checked_options(
        **(settings_of(scenario, problem, mode) if is_model(scenario) else settings),
        method=method,
        coupling=coupling,
        solver=solver,
        solver_options=solver_options or {},
        gap=gap,
        time_limit=time_limit,
        tolerance=tolerance,
        max_iterations=max_iterations,
        start_price=start_price,
        start_emitting_time=start_emitting_time,
        seed=seed,
    )
    if options.has_start and method not in LOCAL_METHODS:
        raise InputError(f"start: the method {method} needs none; choose pa, ja or direct")
    if is_model(scenario):
        with PauseGC():
            reading = read_model(scenario)
            result = solve_reading(reading, options, progress, diagnosis="full")
        return _with_duals(reading, options, result)
    scenario = as_scenario(scenario)
    result = solve_scenario(scenario, options, progress, diagnosis="full", is_last=True)
    return _with_replay(scenario, result, seed)


def _with_replay(scenario: Scenario, result: Result, seed: int) -> Result:
    """Say how a plan without promises fares in the scenario's random channels."""
    uses, (network, plan) = scenario._table.uses, solved_plan(result)
    if not (uses("shadowing_db") or uses("rician_k_db")) or result.interrupted:
        return result
    from beacontrade.decomposition.reliability.channels import Fading
    from beacontrade.decomposition.reliability.replaying import replayed

    fading = Fading.of(scenario)
    if fading.promises.any() or not (plan and plan.power and fading.is_random.any()):
        return result
    fares = replayed(scenario.name, network, fading, plan, QUICK_DRAWS, seed).message
    advice = "Give them a reliability, or see `beacontrade replay`."
    return amended(result, message=f"{result.message} {fares} {advice}")


def stated_network(reading: Reading) -> Network:
    """A changed model's network, without the margins at which it was built."""
    network, margins = reading.understood(), draft_of(reading.model).margins
    return network if margins is None else margins.undone().on(network)


def solve_reading(
    reading: Reading,
    options: Options,
    progress: Callable[[Step], None] | None = None,
    *,
    diagnosis: Literal["none", "full"] = "none",
) -> Result:
    """Solve a changed model, and load the answer into it."""
    if reading.faults and options.method in ("direct", "scip"):
        from beacontrade.decomposition.changed.as_written import solve_as_written

        refuse_reliability(reading.scenario, f"the method {options.method}")
        return mark_changed(solve_as_written(Run(options), reading))
    network = stated_network(reading)
    result = solve_scenario(
        reading.scenario, options, progress, diagnosis=diagnosis, is_last=True, network=network
    )
    if (plan := solved_plan(result)[1]) is not None:
        answers.load_answer(reading, plan)
    return mark_changed(result)


def _with_duals(reading: Reading, options: Options, result: Result) -> Result:
    """Fill the model's Suffix `dual`, if it has one, in what time is left."""
    if (suffix := answers.dual_suffix(reading)) is None or reading.faults:
        return result
    suffix.clear()
    network, plan = solved_plan(result)
    if plan is None or result.status not in ("optimal", "local", "verified"):
        return result
    run = Run(Options(problem=options.problem, mode=options.mode, time_limit=options.time_limit))
    run.deadline -= result.seconds
    try:
        answers.load_duals(reading, rule_prices(run, network, plan))
    except (OutOfTime, SolverBroke):
        warn("dual: stays empty, since the solves for shadow prices did not finish")
    return result
