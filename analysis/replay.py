"""Try a plan in random channels."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from beacontrade.analysis.results.records import Record, Table
from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Mode
from beacontrade.data.handed_down import Presentable
from beacontrade.data.network import Fading, Network
from beacontrade.data.plans import Plan, Score, evaluate
from beacontrade.data.scenario.schema import DEMAND, FLOOR, LIMITS
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.reliability.channels import DESIGN, REPLAY, Channels, Draws, quantile
from beacontrade.decomposition.reliability.outcomes import SLACK, Outcomes, floor_of, outcomes
from beacontrade.decomposition.reliability.sampling import Sampling, standard_error

FEWEST_DRAWS, MOST_DRAWS = 100, 10_000_000
PERCENTILES = (0.1, 1, *range(5, 100, 5), 99, 99.9)
# So many devices of a row get channels of their own; the others add to the same spread.
COPIES = 4
# A checked promise is broken once the draws fall this many standard errors short of it.
DOUBT = 3


class Replayed(NamedTuple):
    """One row. The shares are of the draws, and None if it is not served."""

    name: str
    keeps_limits: float | None
    keeps_promise: float | None
    mean_throughput_mbit: float | None
    promised_mbit: float | None
    reliability: float | None
    # Of `keeps_promise`, or of `keeps_limits` if that is larger.
    standard_error: float | None
    fails_most_by: str | None


class Failure(NamedTuple):
    device: str
    key: str
    share: float


class Percentile(NamedTuple):
    percentile: float
    leader_profit: float


@dataclass(frozen=True, kw_only=True)
class Replay(Record, Presentable):
    """How a plan fares. A device earns its data and its fee only in a draw in which it works."""

    format: int
    scenario: str
    mode: Mode
    draws: int
    seed: int
    message: str
    # The share of the served devices that miss a limit in an average draw, and the least and the
    # mean share of the draws in which one keeps its promise.
    failing_share: float
    least_keeps_promise: float
    mean_keeps_promise: float
    planned_profit: float
    mean_profit: float
    profit_deviation: float
    profit_standard_error: float
    _devices: tuple[Replayed, ...] = field(repr=False)
    _failures: tuple[Failure, ...] = field(repr=False)
    _profits: tuple[Percentile, ...] = field(repr=False)

    devices = Table(Replayed, "One row for each input row, in order.")
    failures = Table(
        Failure, "Each limit that a row ever misses, with its share of the draws, worst first."
    )
    profits = Table(Percentile, "The leader's profit at percentiles of the draws.")


def replayed(
    name: str, network: Network, fading: Fading, plan: Plan, draws: int, seed: int
) -> Replay:
    served = plan.served_in(network) * network.sends * (plan.power != 0)
    promised, score = promises_of(network, fading, plan, seed), evaluate(network, plan)
    rows = [Replayed(each, *[None] * 7) for each in network.names]
    failures, random = list[Failure](), np.random.default_rng([seed, REPLAY])
    cost = score.revenue - score.leader_profit
    profits = np.full(draws, -cost)
    for found in outcomes(network, plan, Channels(fading, draws, seed, REPLAY), served > 0):
        row, delivered = found.row, found.delivered(network)
        rows[row], misses = _summary(network, fading, found, float(promised[row]))
        failures += misses
        works = found.carried >= floor_of(network, row) * SLACK
        earned = network.benefit * network.weight[row] * delivered + network.fee[row] * works
        profits += _of_copies(earned, float(served[row]), random)
    on = [(row, count) for row, count in zip(rows, served.tolist(), strict=True) if count]
    shares = np.array([(row.keeps_limits, row.keeps_promise) for row, _ in on] or [(1.0, 1.0)])
    limits, promises = np.average(
        shares, axis=0, weights=[count for _, count in on] or None
    ).tolist()
    planned = float(served @ (network.benefit * network.weight * promised + network.fee)) - cost
    return Replay(
        format=FORMAT,
        scenario=name,
        mode=network.mode,
        draws=draws,
        seed=seed,
        message=f"In a random channel, {1 - limits:.1%} of the served devices miss a limit.",
        failing_share=1 - limits,
        least_keeps_promise=float(shares[:, 1].min()),
        mean_keeps_promise=promises,
        planned_profit=planned,
        mean_profit=float(profits.mean()),
        profit_deviation=float(profits.std()),
        profit_standard_error=_error_of_mean(served, profits),
        _devices=tuple(rows),
        _failures=tuple(sorted(failures, key=lambda failure: -failure.share)),
        _profits=tuple(map(Percentile, PERCENTILES, np.percentile(profits, PERCENTILES).tolist())),
    )


def _error_of_mean(served: Floats, profits: Floats) -> float:
    """At most this, since all devices share their draws and so their errors add up."""
    return float(profits.std() * np.sqrt(max(served.sum(), 1) / len(profits)))


def _summary(
    network: Network, fading: Fading, found: Outcomes, promised: float
) -> tuple[Replayed, list[Failure]]:
    row, name, draws = found.row, network.names[found.row], len(found.capacity)
    floor = floor_of(network, row)
    limits, promise = found.share_with(floor), found.share_with(max(promised, floor))
    counts = {key: np.count_nonzero(misses) for key, misses in found.misses.items()}
    counts[FLOOR] = np.count_nonzero((found.carried >= 0) & (found.carried < floor * SLACK))
    misses = [Failure(name, key, int(count) / draws) for key, count in counts.items() if count]
    return Replayed(
        name,
        limits,
        promise,
        float(found.delivered(network).mean(dtype=float)),
        promised,
        float(fading.reliability[row]) if fading.promises[row] else None,
        float(standard_error(np.array([limits, promise]), draws).max()),
        max(misses, key=lambda miss: miss.share).key if misses else None,
    ), misses


def _of_copies(earned: Floats | Draws, devices: float, random: np.random.Generator) -> Floats:
    """The sum over a row's devices. Each takes the draws in a turn of its own, to fade apart."""
    mean, copies = float(earned.mean(dtype=float)), int(min(np.ceil(devices), COPIES))
    spread = sum(np.roll(earned, turn) - mean for turn in random.integers(len(earned), size=copies))
    return np.asarray(devices * mean + np.sqrt(devices / copies) * spread)


def promises_of(network: Network, fading: Fading, plan: Plan, seed: int) -> Floats:
    """What the plan states. Else what it delivers with its reliability, or in steady channels."""
    stated = np.full(len(network), np.nan) if plan.promised is None else plan.promised
    promised = np.where(np.isnan(stated), evaluate(network, plan).throughput, stated)
    if (rows := fading.promises & np.isnan(stated)).any():
        channels = Channels(fading, Sampling.of(fading).design_draws, seed, DESIGN)
        for found in outcomes(network, plan, channels, rows):
            promised[found.row] = quantile(
                found.delivered(network), 1 - fading.reliability[found.row]
            )
    return np.fmin(promised, network.limits[DEMAND])


def promised_score(network: Network, fading: Fading, plan: Plan) -> Score:
    """A row with a reliability counts for its promise, and must keep it."""
    promised, rows = promises_of(network, fading, plan, 0), fading.promises & network.sends
    floors, kept = np.nan_to_num(network.limits[FLOOR]), np.ones(len(network))
    if plan.promised is None or np.isnan(plan.promised).all():
        promised = np.maximum(promised, floors)
    channels = Channels(fading, Sampling.of(fading).fresh_draws, 0, REPLAY)
    for found in outcomes(network, plan, channels, rows & (plan.served_in(network) > 0)):
        kept[found.row] = found.share_with(promised[found.row])
    steady = {
        key: np.where(rows & LIMITS[key].fades, np.nan, values)
        for key, values in network.limits.items()
    }
    is_served = plan.served_in(network) > 0
    promises = np.where(rows & is_served, promised, np.nan)
    score = evaluate(replace(network, limits=steady), plan, promises)
    is_short = kept < fading.reliability - DOUBT * standard_error(fading.reliability, channels.size)
    score.device_violations["reliability"] = np.where(is_short, 1 - kept / fading.reliability, 0)
    return score
