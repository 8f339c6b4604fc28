"""The price of anarchy: the welfare at the worst equilibrium, as a share of the best possible."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from beacontrade.analysis.diagnosis.landscape import peaks_from
from beacontrade.analysis.pipeline import check_method, refuse_reliability, solve_scenario
from beacontrade.analysis.results.records import Record, Table
from beacontrade.analysis.results.result import Result, plan_of, proven_optimum
from beacontrade.data.choices import LocalMethod, Mode, Problem
from beacontrade.data.errors import InputError
from beacontrade.data.network import Network, build_network
from beacontrade.data.plans import Plan, evaluate
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.blocks.ja import joint_adjustment
from beacontrade.decomposition.blocks.local import CLEARLY_PROFITABLE, ascent_from
from beacontrade.decomposition.blocks.pa import partial_adjustment
from beacontrade.decomposition.blocks.start import start_near
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.options import checked_options
from beacontrade.decomposition.run import OutOfTime, Run, SolverBroke

ALGORITHMS = {"ja": joint_adjustment, "pa": partial_adjustment, "direct": None}
STARTS = 24
# Two equilibria are one if the leader's profit and the welfare both agree to this share.
SAME = 2e-4


class Equilibrium(NamedTuple):
    price: float
    beacon_power_w: float
    emitting_time: float
    leader_profit: float
    follower_profit: float
    welfare: float
    starts: int
    certified: bool


@dataclass(frozen=True, kw_only=True)
class Anarchy(Record):
    """A worse equilibrium may exist than any found, so `price_of_anarchy` is an upper estimate."""

    format: int
    scenario: str
    mode: Mode
    method: LocalMethod
    starts: int
    seed: int
    status: Literal["estimated", "no_trade", "infeasible", "failed"]
    message: str
    price_of_anarchy: float | None = None
    at_best_equilibrium: float | None = None
    optimal_welfare: float | None = None
    _equilibria: tuple[Equilibrium, ...] = field(default=(), repr=False)

    equilibria = Table(
        Equilibrium,
        "The distinct equilibria, the certified one first, and how many starts led to each.",
    )


def anarchy(
    scenario: ScenarioLike,
    *,
    mode: Mode = "joint",
    method: LocalMethod = "direct",
    starts: int = STARTS,
    seed: int = 0,
    solver: str = "embedded",
    progress: Callable[[int, int], None] | None = None,
    time_limit: float | None = None,
) -> Anarchy:
    """Certify the welfare optimum and the equilibrium, then look for worse local equilibria.

    Args:
        scenario: A Scenario, a file, or the name of a bundled scenario.
        mode: `joint`, or one of the baselines.
        method: The local method that climbs from each start.
        starts: How many seeded contracts to start from.
        seed: Chooses the starts.
        solver: As for `solve`.
        progress: Called with the number of starts done, and their total.
        time_limit: In seconds, for all of it. The starts that it cuts off are left out.
    """
    if method not in ALGORITHMS:
        raise InputError(f"method: must be one of {', '.join(ALGORITHMS)}, not {method!r}")
    if starts < 1 or seed < 0:
        raise InputError("starts must be at least 1, and seed at least 0")
    scenario, shared = as_scenario(scenario), {"mode": mode, "solver": solver}
    head: dict[str, Any] = {"format": FORMAT, "scenario": scenario.name, "mode": mode}
    head |= {"method": method, "starts": starts, "seed": seed}

    options = checked_options(method=method, time_limit=time_limit, **shared)
    run, network = Run(options), build_network(scenario, mode)
    refuse_reliability(scenario, "anarchy")
    if method != "direct":
        check_method(method, scenario, network)

    def certify(problem: Problem) -> Result:
        left = time_limit and max(run.seconds_left, 1e-9)
        own = checked_options(problem=problem, time_limit=left, **shared)
        return solve_scenario(scenario, own, diagnosis="full" if problem == "welfare" else "none")

    social = certify("welfare")
    if social.status == "no_trade" or social.status == "infeasible":
        return Anarchy(**head, status=social.status, message=social.message)
    best = certify("leader")
    for result in (social, best):
        if proven_optimum(result) is None:
            return Anarchy(**head, status="failed", message=f"No certificate: {result.message}")

    leading = plan_of(best, network, "result")
    network = network.with_installed(leading.installed)  # Only the price and the slots are climbed.
    found = [_equilibrium(network, leading, certified=True)]
    message = "The leader walks away from a trade that would add welfare."
    if best.status == "optimal":
        contracts, cut_short = list(_contracts(network, best.beacon_power_w or 0, starts, seed)), ""
        try:
            for done, plan in enumerate(_local_equilibria(run, network, contracts), 1):
                if plan:
                    _merge(found, _equilibrium(network, plan, certified=False))
                if progress:
                    progress(done, starts)
        except OutOfTime:
            cut_short = " before time ran out"
        except SolverBroke as error:
            return Anarchy(**head, status="failed", message=f"The solver failed: {error}")
        reached = f"{sum(equilibrium.starts for equilibrium in found)} of {starts} starts"
        message = f"{reached} reached an equilibrium{cut_short}; a worse one may exist."
        if len(network.supply) > 1:
            message += " The best welfare is that of one price for all beacons."
    optimum = max(social.welfare or 0, *(equilibrium.welfare for equilibrium in found))
    return Anarchy(
        **head,
        status="estimated",
        message=message,
        price_of_anarchy=min(equilibrium.welfare for equilibrium in found) / optimum,
        at_best_equilibrium=found[0].welfare / optimum,
        optimal_welfare=optimum,
        _equilibria=(found[0], *sorted(found[1:], key=lambda e: -e.leader_profit)),
    )


def _contracts(network: Network, best_power: float, count: int, seed: int) -> Iterator[Any]:
    """A Latin hypercube. Peaks lie orders of magnitude apart, so power is spread by its log."""
    random = np.random.default_rng(seed)
    shares = np.array([(random.permutation(count) + random.random(count)) / count for _ in "Pβ"])
    low, high = network.power_range
    low, high = max(low, best_power / 50), min(high, best_power * 200)
    powers, times = low * (high / low) ** shares[0], 0.02 + 0.96 * shares[1]
    return zip(powers.tolist(), times.tolist(), strict=True)


def _local_equilibria(run: Run, network: Network, contracts: list[Any]) -> Iterator[Plan | None]:
    if network.nonsmooth_keys:
        yield from peaks_from(run, network, [power for power, _ in contracts])
        return
    whole = WholeProblem(run, network)
    for contract in contracts:
        yield _climb(whole, *contract)


def _climb(whole: WholeProblem, power: float, emitting_time: float) -> Plan | None:
    """A KKT point at which the leader earns something. At any other it would walk away."""
    start = start_near(whole, power, emitting_time)
    if start is None:
        return None
    ascent = ascent_from(whole, start)
    verdict = ascent.verdict(ALGORITHMS[whole.run.options.method])
    whole.run.watch()
    earns = ascent.best.value > CLEARLY_PROFITABLE * whole.scale.money
    return verdict.plan if verdict.status == "local" and earns else None


def _equilibrium(network: Network, plan: Plan, *, certified: bool) -> Equilibrium:
    score = evaluate(network, plan)
    contract = network.supply.price(plan.power), plan.power, plan.emitting_time
    profits = score.leader_profit, score.follower_profit, score.welfare
    return Equilibrium(*contract, *profits, starts=int(not certified), certified=certified)


def _merge(found: list[Equilibrium], new: Equilibrium) -> None:
    for number, known in enumerate(found):
        # The peak is flat, so the welfare is known far less closely than the profit.
        same_profit = math.isclose(known.leader_profit, new.leader_profit, rel_tol=SAME)
        if same_profit and math.isclose(known.welfare, new.welfare, rel_tol=SAME**0.5):
            found[number] = known._replace(starts=known.starts + 1)
            return
    found.append(new)
