"""Any of the models as an ordinary ConcreteModel, standing at a feasible point."""

import math
import os
from dataclasses import replace
from typing import Any, get_args

from beacontrade.analysis.pipeline import has_promises, solve_scenario
from beacontrade.analysis.results.result import Result, load_result, margins_of, plan_of
from beacontrade.data.choices import Coupling, Formulation, Mode, ModelName, Problem
from beacontrade.data.errors import InputError, apart, suggestion, warn
from beacontrade.data.network import Margins, Network, build_network
from beacontrade.data.network.network import GIVEN_EMITTING_TIME
from beacontrade.data.plans import Plan
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.decomposition.blocks.proposals import set_row_prices
from beacontrade.decomposition.blocks.start import start_near, wanted_contract
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.certify import ask
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.run import Point, Run
from beacontrade.models.blocks import price_model, schedule_model, time_model
from beacontrade.models.dc import anchor_at, cccp_model, joint_model
from beacontrade.models.draft import Model, draft_of
from beacontrade.models.formulations import OVERSHOOT, formulated
from beacontrade.models.inventory import Inventory
from beacontrade.models.plans import load_plan
from beacontrade.models.problems import state_as_cost
from beacontrade.models.relaxation import relaxation_model, set_interval
from beacontrade.solvers.plugin.registration import offer_solver

ResultLike = Result | str | os.PathLike[str]
WHOLE_MODELS = get_args(Problem)
BLOCKS: dict[str, Any] = {
    "price": price_model,
    "time": time_model,
    "schedule": schedule_model,
    "joint": joint_model,
    "cccp": cccp_model,
}
_NO_START = "no feasible plan was found, so the model starts at an infeasible point"


def build_model(
    scenario: ScenarioLike,
    model: ModelName = "leader",
    *,
    problem: Problem = "leader",
    mode: Mode = "joint",
    coupling: Coupling = "priced",
    at: ResultLike | None = None,
    formulation: Formulation = "stated",
    overshoot: float | None = None,
    price: float | None = None,
) -> Any:
    """A Pyomo ConcreteModel, indexed by device name, that is yours to change and solve.

    `solve`, `explain` and `export` take a leader, welfare or cost model back, with your changes.
    It also registers the solver `beacontrade_ipopt` with Pyomo.

    Args:
        scenario: A Scenario, a file, or the name of a bundled scenario.
        model: A whole problem, one block of PA or JA, the relaxation, or the owners' own
            problem, `follower`.
        problem: Whose objective the model has; the models `welfare` and `cost` imply it.
        mode: `joint`, or one of the baselines.
        coupling: How a block treats the rows that involve the schedule.
        at: A result, or its file, to stand at. By default a feasible point is found.
        formulation: Of a whole problem: `stated`, `tight` or `kkt`. A tight model has no start.
        overshoot: The share by which a rate of `tight` may pass the true one; 0.001 by default.
        price: What `follower` answers, for a second of emitting. By default the price and the
            emitting time are those of `at`, or of the equilibrium.
    """
    offer_solver()
    options = model_options(model, problem, mode, coupling, formulation)
    scenario = as_scenario(scenario)
    built = prepare(scenario, model, options, at, overshoot, price, declared=True)
    if model in WHOLE_MODELS:
        draft = draft_of(built)
        draft.scenario, draft.as_built = scenario, Inventory.of(built)
    return built


def model_options(
    model: ModelName, problem: Problem, mode: Mode, coupling: Coupling, formulation: Formulation
) -> Options:
    if model not in get_args(ModelName):
        raise InputError(f"model: {model!r} is unknown; {suggestion(model, get_args(ModelName))}")
    if mode in GIVEN_EMITTING_TIME and model in ("time", "schedule", "joint", "cccp"):
        raise InputError(
            f"model: the mode {mode} chooses only the price, so it has no {model} block"
        )
    if formulation != "stated" and model not in WHOLE_MODELS:
        raise InputError(f"formulation: is for a leader, welfare or cost model, not for {model}")
    return checked_options(
        problem=problem_of(model, problem), mode=mode, coupling=coupling, formulation=formulation
    )


def problem_of(model: str, problem: Problem) -> str:
    """The models `welfare` and `cost` imply their problem."""
    if model not in ("welfare", "cost"):
        return problem
    if problem not in ("leader", model):
        raise InputError(f"problem: the model {model} has its own; leave {problem} out")
    return model


def given_plan(
    at: ResultLike | None, network: Network, *, at_its_price: bool = False
) -> Plan | None:
    if at is None:
        return None
    result, source = (at, "at") if isinstance(at, Result) else (load_result(at), str(at))
    if not result.beacon_power_w:
        raise InputError(
            f"{source}: a result with the status {result.status} has no plan to stand at"
        )
    return plan_of(result, network, source, at_its_price=at_its_price)


def prepare(
    scenario: Scenario,
    name: ModelName,
    options: Options,
    at: ResultLike | None,
    overshoot: float | None = None,
    price: float | None = None,
    *,
    declared: bool = False,
) -> Model:
    if price is not None and name != "follower":
        raise InputError(f"price: is for the model follower; the {name} model chooses it")
    if name == "follower":
        return _follower(scenario, options, at, price)
    network, margins = build_network(scenario, options.mode, options.problem), None
    if has_promises(scenario):
        at = solve_scenario(scenario, options) if at is None else at
        margins = _verified_margins(at if isinstance(at, Result) else load_result(at), network)
        network = margins.on(network)
        warn("reliability: the model is the ordinary problem at the margins of the verified plan")
    if at is not None and options.formulation == "tight" and margins is None:
        raise InputError("at: a tight model has no start; leave it out")
    model = at_a_start(
        network,
        name,
        options,
        given_plan(at, network, at_its_price=options.formulation == "kkt"),
        overshoot,
        declared=declared,
    )
    draft_of(model).margins = margins
    return model


def at_a_start(
    network: Network,
    name: ModelName,
    options: Options,
    at: Plan | None,
    overshoot: float | None,
    *,
    declared: bool = False,
) -> Model:
    """The model of a network, in the formulation of the options."""
    if overshoot is not None and not (options.formulation == "tight" and 1e-7 <= overshoot < 1):
        raise InputError("overshoot: is for the formulation tight, and lies from 1e-7 to below 1")
    if options.formulation == "tight":
        model = formulated(network, options.problem, "tight", overshoot or OVERSHOOT)
    else:
        build = _site_model if network.nonsmooth_keys else _smooth_model
        model = build(network, name, options, at, declared)
    if network.minimises and name in WHOLE_MODELS:
        state_as_cost(model)
    return model


def _follower(
    scenario: Scenario, options: Options, at: ResultLike | None, price: float | None
) -> Model:
    """All places count as installed, unless a result chooses among them."""
    from beacontrade.models.kkt import follower_model

    network = build_network(scenario, options.mode, options.problem)
    if price is not None and not 0 <= price < math.inf:
        raise InputError(f"price: must be finite and not negative, but is {price}")
    if at is None and price is None:
        at = solve_scenario(scenario, options)
    if (plan := given_plan(at, network, at_its_price=True)) is None:
        return follower_model(network, price or 0.0, 1.0)
    network = network.with_installed(plan.installed)
    own = plan.price or network.supply.price(plan.power)
    return follower_model(network, own if price is None else price, plan.emitting_time)


def _verified_margins(result: Result, network: Network) -> Margins:
    if result.status != "verified":
        raise InputError(
            "reliability: a model needs the margins of a verified plan, but the result is "
            f"{result.status}: {result.message}"
        )
    return margins_of(result, network)


def _smooth_model(
    network: Network, name: ModelName, options: Options, at: Plan | None, declared: bool
) -> Model:
    whole = WholeProblem(Run(options), network)
    point = _feasible_point(whole) if at is None else _given_point(whole, at)
    if point is None and name not in (*WHOLE_MODELS, "relaxation"):
        raise InputError(
            f"model: the {name} block needs a feasible plan to stand at, and none was found; "
            "`beacontrade explain` shows the limits in conflict"
        )
    if point is None:
        warn(_NO_START)
    if name == "relaxation":
        return _relaxation(network, options.problem, point.plan if point else None, declared)

    if name in WHOLE_MODELS:
        model = formulated(
            network, options.problem, options.formulation or "stated", declared=declared
        )
    else:
        model = BLOCKS[name](network, options.problem, options.coupling, declared=declared)
        model.name = name
    if point is not None:
        (anchor_at if name in ("joint", "cccp") else load_plan)(model, point.plan)
        set_row_prices(model, whole, point)
    return model


def _site_model(
    network: Network, name: ModelName, options: Options, at: Plan | None, declared: bool
) -> Model:
    if name not in WHOLE_MODELS:
        raise InputError(
            f"{', '.join(network.nonsmooth_keys)}: the {name} model needs a smooth problem, with "
            "one beacon, no measured curve and no optional device; use the model leader, "
            "welfare or cost, or solve by the method exact"
        )
    run, model = (
        Run(options),
        formulated(network, options.problem, options.formulation or "stated", declared=declared),
    )
    if at is not None:
        _check_given(run.score(network, at), network)
    elif (at := ask(run, network, "feasibility").plan) is None:
        warn(_NO_START)
    if at is not None:
        load_plan(model, at)
    return model


def _feasible_point(whole: WholeProblem) -> Point | None:
    """Where the local methods start: a start at the optimum would spoil a comparison."""
    if point := start_near(whole, *wanted_contract(whole)):
        return point
    plan = ask(whole.run, whole.network, "feasibility").plan
    return whole.multipliers_at(whole.run.score(whole.network, plan)) if plan else None


def _given_point(whole: WholeProblem, plan: Plan) -> Point:
    point = whole.run.score(whole.network, plan)
    _check_given(point, whole.network)
    return replace(point, solution=whole.multipliers_at(point).solution)


def _check_given(point: Point, network: Network) -> None:
    if not point.is_feasible:
        raise InputError(
            f"at: the result breaks a limit of this scenario in the mode {network.mode}; "
            "`beacontrade check` shows which"
        )


def _relaxation(network: Network, problem: Problem, plan: Plan | None, declared: bool) -> Model:
    low, high = network.power_range
    if low > high:
        needed, most = apart(low, high)
        raise InputError(
            f"model: min_snr_db or min_received_power_w needs {needed} W, above max_power_w = "
            f"{most}, so the relaxation has no interval of power"
        )
    model = relaxation_model(network, problem, declared=declared)
    set_interval(model, low, high, plan)
    return model
