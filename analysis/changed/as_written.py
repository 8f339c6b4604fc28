"""Ipopt or another solver on a model that was not understood. Only its rows can check the plan."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any

import pyomo.core as pyo

from beacontrade.analysis.changed.answers import values_kept
from beacontrade.analysis.changed.reading import Reading, objective_of
from beacontrade.analysis.pipeline import Solved
from beacontrade.analysis.results.reporting import build_result, plan_fields
from beacontrade.data.choices import Status, StoppedBy
from beacontrade.data.errors import InputError
from beacontrade.data.plans import TOLERANCE
from beacontrade.decomposition.minlp.consulting import LIMITS, ObjectiveScale, consult, seconds_for
from beacontrade.decomposition.run import OutOfTime, Run, Verdict
from beacontrade.models.draft import Model, variables_in
from beacontrade.models.export import FORMATS
from beacontrade.models.plain import Linearizer, Plain
from beacontrade.models.plans import as_it_stands, read_means
from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.plugin.interface import EmbeddedIpopt
from beacontrade.solvers.rivals import find_rival
from beacontrade.solvers.terms import UnsupportedModelError

_AS_WRITTEN = "on the model as it is written"


@dataclass(frozen=True)
class Ending:
    """With a `value`, the model holds the plan. It and the bound are in the user's sense."""

    status: Status
    message: str
    value: float | None = None
    bound: float | None = None
    stopped_by: StoppedBy | None = None


def solve_as_written(run: Run, reading: Reading) -> Solved:
    """The tables score the plan as the understood part of the model does."""
    model, ending = reading.model, _ending(run, reading.model)
    network = replace(reading.network.bare, minimises=False)
    verdict = Verdict(ending.status, ending.message, stopped_by=ending.stopped_by)
    result = build_result(reading.scenario, run, network, verdict)
    if ending.value is None:
        return Solved(reading.scenario, network, verdict, result)
    plan = as_it_stands(network, read_means(model, pyo.value(model.beacon_power)))
    side = "upper_bound" if objective_of(model).sense == pyo.maximize else "lower_bound"
    fields = plan_fields(reading.scenario, network, plan, run.options.problem, verdict)
    fields |= {"own_objective": ending.value, "max_violation": worst_violation(model)}
    if ending.bound is not None and ending.value:
        fields |= {side: ending.bound, "gap": abs(ending.bound / ending.value - 1)}
    return Solved(reading.scenario, network, verdict, replace(result, **fields))


def _ending(run: Run, model: Model) -> Ending:
    """The model's values change only if a plan is found."""
    if broken := Plain(model, FORMATS[".nl"].reader._replace(title="a solver")).broken:
        return Ending("infeasible", f"The fixed values break {broken[0]}.")
    with values_kept(model) as before:
        for variable in (variable for variable, value in before if value is None):
            variable.set_value(_usual(variable), skip_validation=True)
        try:
            ending = (_with_rival if run.options.rival else _with_ipopt)(run, model)
        except (SolverSetupError, UnsupportedModelError) as error:
            raise InputError(*str(error).splitlines()) from None
        except OutOfTime:
            ending = Ending("failed", "Time ran out before any plan was found.", stopped_by="time")
        if ending.value is not None:
            before.clear()
    return ending


def _usual(variable: Any) -> float:
    """A start for a variable without one: near 0, within its bounds."""
    low, high = variable.bounds
    return float(min(max(0, -math.inf if low is None else low), math.inf if high is None else high))


def _value(expression: Any) -> float | None:
    with contextlib.suppress(ArithmeticError, ValueError, TypeError):
        return float(pyo.value(expression, exception=False))
    return None


def _size(objective: Any) -> float:
    """That of its terms at the start, or else its steepest slope."""
    reader = Linearizer({})
    terms = reader.walk_expression(objective.expr)
    size = sum(abs(factor * reader.var_map[key].value) for key, factor in terms.linear.items())
    size += abs(_value(terms.nonlinear) or 0)
    return float(size or max(map(abs, terms.linear.values()), default=1.0))


def worst_violation(model: Model) -> float:
    """As a share of the row's size: its bound, its stated scale, or its largest variable."""
    worst, scales = 0.0, model.component("scaling_factor") or pyo.Suffix()
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if (value := _value(row.body)) is None:
            return math.inf
        for bound, sign in ((row.lb, -1), (row.ub, 1)):
            if bound is not None and sign * (value - bound) > 0:
                scale = scales.get(row) or scales.get(row.parent_component())
                values = (abs(variable.value) for variable in variables_in(row.body))
                size = max(abs(bound), 1 / scale if scale else 0) or max(values, default=0) or 1
                worst = max(worst, abs(value - bound) / size)
    return worst


def _with_ipopt(run: Run, model: Model) -> Ending:
    options = run.options
    if options.has_start or options.solver != "embedded":
        raise InputError(
            "start, solver: a model that is solved as it is written starts at its variables' "
            "values, with the embedded Ipopt; leave these out"
        )
    results = EmbeddedIpopt().solve(
        model,
        time_limit=options.time_limit,
        solver_options=options.solver_options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    run.count(run.seconds)
    if results.incumbent_objective is None:
        said = results.extra_info.solver_message
        return Ending("failed", f"Ipopt found no plan {_AS_WRITTEN}: {said}.")
    results.solution_loader.load_solution()
    message = f"A KKT point of Ipopt {_AS_WRITTEN}; a better plan may exist."
    return Ending("local", message, pyo.value(objective_of(model)))


def _with_rival(run: Run, model: Model) -> Ending:
    options, rival = run.options, find_rival(run.options.rival or "")
    sense, timed = -int(objective_of(model).sense), run.child(seconds=seconds_for(run, rival))
    answer = consult(
        timed, model, rival, ObjectiveScale(_size(objective_of(model))), 0.9 * options.gap
    )
    ended = f"{rival.title} ended ({answer.ending}) {_AS_WRITTEN}"
    stopped_by = LIMITS.get(answer.ending, ("", None))[1]
    if answer.values is None:
        return Ending("failed", f"{ended}, with no plan.", stopped_by=stopped_by)
    if (violation := worst_violation(model)) > 10 * TOLERANCE:
        return Ending("failed", f"{ended}, with a plan that breaks a row by {violation:.2g}.")
    value = pyo.value(objective_of(model))
    bound = answer.bound
    gap = math.inf if bound is None else sense * (bound - value)
    if gap < -TOLERANCE * abs(value):
        return Ending("stalled", f"{ended}, with a plan that beats its own bound.", value)
    if gap <= options.gap * abs(value):
        return Ending("optimal", f"Certified by {rival.title} alone, {_AS_WRITTEN}.", value, bound)
    status: Status = "limit" if stopped_by else "stalled"
    return Ending(status, f"{ended}, with the gap still open.", value, bound, stopped_by)
