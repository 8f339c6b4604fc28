"""`solve`, for a scenario or for a model that a user has changed."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from pyomo.common.gc_manager import PauseGC

from beacontrade.analysis.pipeline import Solved, solved
from beacontrade.analysis.results.result import Result
from beacontrade.data.choices import Coupling, Formulation, Method, Mode, Problem
from beacontrade.data.errors import InputError, warn
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.scenario.scenario import table_of
from beacontrade.decomposition.methods import uses, with_own_options
from beacontrade.decomposition.options import checked_options
from beacontrade.decomposition.trace import Step
from beacontrade.models.draft import Model, is_model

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
    formulation: Formulation | None = None,
) -> Result:
    """Find the equilibrium. Ctrl-C ends the search and returns the best plan so far.

    Args:
        scenario: A Scenario, a file, the name of a bundled scenario, or a leader, welfare or
            cost model from `build_model` with your changes, into which the answer is loaded.
        method: `exact` and `scip` are global; `pa`, `ja`, `direct` and `bonmin` are local.
            `global` hands the whole problem to the `solver`.
        problem: Maximise the leader's profit or the welfare, or minimise the `cost`.
        mode: `joint`, or one of the baselines.
        coupling: How the blocks of `pa` and `ja` treat the rows that involve the schedule.
        solver: `embedded`, `cyipopt`, or the name or path of an AMPL-protocol executable.
            For `global`: any solver of Pyomo's or such an executable, and by default `scip`.
        solver_options: Passed to the solver, over our own settings. A key may start with the
            solver's name and a colon.
        gap: The relative gap at which a global method stops.
        time_limit: In seconds. `scip`, `bonmin` and `global` have 60 unless told otherwise.
        tolerance: The relative gain in one cycle at which `pa` and `ja` stop.
        max_iterations: The most cycles of `pa` and `ja`, or nodes of a global method.
        start_price: Where a local method starts.
        start_emitting_time: With `start_price`, a contract that must have a feasible schedule.
        progress: Called with each step as it joins the trace.
        seed: Chooses the random channels in which a `reliability` is kept.
        formulation: What `scip`, `bonmin` or `global` gets: `stated`, `tight` or `kkt`. By
            default `tight` for `global`, and `stated` for the others.

    Raises:
        InputError: If the scenario or an option is wrong, the solver is missing, or the method
            does not understand a change to the model.
    """
    settings = {"problem": problem, "mode": mode}
    if is_model(scenario):
        from beacontrade.analysis.changed.reading import read_model, settings_of
        from beacontrade.analysis.changed.solving import solve_reading, with_duals

        settings = settings_of(scenario, problem, mode)
    options = checked_options(
        **settings,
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
        formulation=formulation,
    )
    (options,) = with_own_options([options])
    if formulation and not uses(options, "formulation"):
        raise InputError(f"formulation: the method {method} has its own models; choose global")
    if options.has_start and not uses(options, "start_price"):
        raise InputError(f"start: the method {method} needs none; choose pa, ja or direct")
    if is_model(scenario):
        with PauseGC():
            reading = read_model(scenario)
            found = solve_reading(reading, options, progress, diagnosis="full")
        return with_duals(reading, options, found)
    found = solved(as_scenario(scenario), options, progress, diagnosis="full")
    for doubt in found.result.warnings[len(found.scenario.warnings) :]:
        warn(doubt)
    try:
        return _with_replay(found, seed)
    except KeyboardInterrupt:
        return replace(found.result, interrupted=True)


def _with_replay(found: Solved, seed: int) -> Result:
    """Say how a plan without promises fares in the scenario's random channels."""
    scenario, network, verdict, result, _ = found
    plan, has = verdict.plan, table_of(scenario).uses
    if not (has("shadowing_db") or has("rician_k_db")) or result.interrupted:
        return result
    from beacontrade.analysis.replay import replayed
    from beacontrade.data.network import Fading

    fading = Fading.of(scenario)
    if fading.promises.any() or not (plan and plan.power and fading.is_random.any()):
        return result
    fares = replayed(scenario.name, network, fading, plan, QUICK_DRAWS, seed).message
    advice = "Give them a reliability, or see `beacontrade replay`."
    return replace(result, message=f"{result.message} {fares} {advice}")
