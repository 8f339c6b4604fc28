"""Solve a model that a user has changed, and hand it the answer."""

from collections.abc import Callable
from typing import Literal

from beacontrade.data.errors import warn
from beacontrade.data.network import Network
from beacontrade.decomposition.changed import answers
from beacontrade.decomposition.changed.reading import Reading
from beacontrade.decomposition.diagnosis.rule_prices import rule_prices
from beacontrade.decomposition.methods import refuse_reliability, solve_scenario
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.result import Result, Step, mark_changed, solved_plan
from beacontrade.decomposition.run import OutOfTime, Run, SolverBroke
from beacontrade.models.draft import draft_of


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


def with_duals(reading: Reading, options: Options, result: Result) -> Result:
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
