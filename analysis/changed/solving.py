"""Solve a model that a user has changed, and hand it the answer."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

from beacontrade.analysis.changed import answers
from beacontrade.analysis.changed.reading import Reading
from beacontrade.analysis.diagnosis.rule_prices import rule_prices
from beacontrade.analysis.pipeline import Solved, refuse_reliability, solved
from beacontrade.analysis.results.result import Origin, Result
from beacontrade.data.errors import warn
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import STOPS, Run
from beacontrade.decomposition.trace import Step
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
    known: Plan | None = None,
) -> Solved:
    """Solve a changed model, and load the answer into it."""
    takes_any = options.method == "direct" or options.rival
    if reading.faults and takes_any and options.formulation in (None, "stated"):
        from beacontrade.analysis.changed.as_written import solve_as_written

        refuse_reliability(reading.scenario, f"the method {options.method}")
        found = solve_as_written(Run(options.model_copy(update={"formulation": "stated"})), reading)
    else:
        network, objection = stated_network(reading), partial(answers.objection, reading)
        found = solved(
            reading.scenario,
            options,
            progress,
            diagnosis=diagnosis,
            network=network,
            objection=objection,
            known=known,
        )
        if found.verdict.plan is not None:
            answers.load_answer(reading, found.verdict.plan)
    origin = Origin(reading.scenario, is_changed=True)
    return found._replace(result=replace(found.result, _origin=origin))


def with_duals(reading: Reading, options: Options, found: Solved) -> Result:
    """Fill the model's Suffix `dual`, if it has one, in what time is left."""
    result, plan = found.result, found.verdict.plan
    if (suffix := answers.dual_suffix(reading)) is None or reading.faults:
        return result
    suffix.clear()
    if plan is None or result.status not in ("optimal", "local", "verified"):
        return result
    run = Run(Options(problem=options.problem, mode=options.mode, time_limit=options.time_limit))
    try:
        rest = run.child(seconds=run.seconds_left - result.seconds)
        answers.load_duals(reading, rule_prices(rest, found.network, plan))
    except STOPS:
        warn("dual: stays empty, since the solves for shadow prices did not finish")
    return result
