"""Fit a scenario to readings, and try the fit on readings that it did not see."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from beacontrade.analysis.results.records import Record, Table
from beacontrade.analysis.surveys.fitted import fitted_scenario
from beacontrade.analysis.surveys.fitting import SLOPES, Channel, Losses, improved, most_likely
from beacontrade.analysis.surveys.losses import (
    check_size,
    check_units,
    distances,
    losses_of,
    with_stated_walls,
)
from beacontrade.data.arrays import Floats, decibels
from beacontrade.data.errors import InputError, warn
from beacontrade.data.handed_down import Presentable
from beacontrade.data.network import build_network
from beacontrade.data.network.links import spreading
from beacontrade.data.reading.mounting import beyond_the_survey
from beacontrade.data.reading.readings import Readings
from beacontrade.data.scenario.grid import grid_places
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.scenario.stations import all_mounts
from beacontrade.data.version import FORMAT

PROMISED = 0.95
# Squares of this side in m are left out of the fit, in so many turns, of so many readings at most.
SQUARE_M, FOLDS, MOST_TRIED = 1.0, 5, 20_000
# A mean loss of the stations below the first is refused, and one above the second is doubted.
LEAST_LOSS_DB, MOST_LOSS_DB = -25, 30


class StationFit(NamedTuple):
    """`readings` is 0 for a station that was not surveyed, and takes the mean loss."""

    name: str
    extra_loss_db: float
    readings: int
    below_floor: int


class WallFit(NamedTuple):
    name: str | None
    loss_db: float
    stated_loss_db: float


class Residuals(NamedTuple):
    """Each reading's distance, and by how much its level lies above the fitted mean."""

    readings: Readings
    metres: Floats
    errors: Floats
    # The error that a reading passes with the probability `PROMISED`.
    promised_db: float
    # The mean level at 1 m, from isotropic antennas with the mean loss and no walls.
    at_one_metre_dbm: float


@dataclass(frozen=True, kw_only=True)
class Survey(Record, Presentable):
    """The channel that fits a site's readings best. `fitted` is the scenario with it."""

    format: int
    scenario: str
    message: str
    readings: int
    below_floor: int
    longest_link_m: float
    path_loss_exponent: float
    # With `station_spread_db` in it, which is 0 if every station was surveyed.
    shadowing_db: float
    rician_k_db: float | None
    # What every wall's stated loss was multiplied by.
    wall_factor: float
    mean_extra_loss_db: float
    station_spread_db: float
    # The share of the readings that reach the fit's 95% level when they are left out of it.
    held_out_reached: float | None
    warnings: tuple[str, ...] = ()
    _stations: tuple[StationFit, ...] = field(repr=False)
    _walls: tuple[WallFit, ...] = field(repr=False)
    fitted: Scenario = field(repr=False, compare=False)
    _residuals: Residuals = field(repr=False, compare=False)

    stations = Table(StationFit, "Each beacon and gateway, but a grid's unsurveyed places.")
    walls = Table(WallFit, "Each wall, in the scenario's order.")


def surveyed(scenario: Scenario, readings: Readings, sent_dbm: float) -> Survey:
    losses = losses_of(scenario, readings, sent_dbm)
    check_size(readings, losses)
    check_units(scenario, readings, sent_dbm)
    if (as_stated := with_stated_walls(losses)) and scenario.walls:
        warn(f"{readings.source}: too few links differ by a wall, so the walls keep their losses")
    channel = most_likely(losses := as_stated or losses)
    _check_fit(channel, readings.source)
    exponent, factor = channel.slopes[0], 1.0 if as_stated else channel.slopes[1]

    names = [station["name"] for station in readings.stations]
    own = dict(zip(names, channel.station_losses.round(2).tolist(), strict=True))
    every = dict.fromkeys(mount["name"] for _, mount in all_mounts(scenario))
    mean, spread = _for_the_unsurveyed(channel, every.keys() - own.keys(), readings.source)
    k_db, metres = channel.scatter.rician_k_db, distances(readings)
    scatter = {"shadowing_db": round(min(float(np.hypot(channel.scatter[0], spread)), 30), 2)}
    varying = scatter | {"rician_k_db": k_db and round(k_db, 2)}
    radio = {"path_loss_exponent": round(float(exponent), 3)}
    reach = {"surveyed_range_m": round(float(metres[~readings.is_below].max()), 1)}
    walls = [round(min(float(factor) * wall.loss_db, 300), 2) for wall in scenario.walls]
    fitted = fitted_scenario(scenario, radio | reach, varying, walls, own, mean)
    network = build_network(fitted)
    if far := beyond_the_survey(fitted, network, network.supply.caps, network.sends):
        warn(f"{scenario.name}: {far}")

    counts = np.array([np.bincount(readings.of, each) for each in (None, readings.is_below)])
    tallies = dict(zip(names, counts.T.astype(int).tolist(), strict=True))
    unlisted = {place["name"] for place in grid_places(scenario)} - own.keys()
    reached, at_one_metre = _held_out(losses, channel, readings), _level_at_one_metre(scenario)
    return Survey(
        format=FORMAT,
        scenario=scenario.name,
        message=_verdict(reached),
        readings=len(readings),
        below_floor=int(readings.is_below.sum()),
        longest_link_m=reach["surveyed_range_m"],
        path_loss_exponent=radio["path_loss_exponent"],
        shadowing_db=scatter["shadowing_db"],
        rician_k_db=varying["rician_k_db"],
        wall_factor=round(float(factor), 3),
        mean_extra_loss_db=mean,
        station_spread_db=spread,
        held_out_reached=reached,
        _stations=tuple(
            StationFit(name, own.get(name, mean), *tallies.get(name, (0, 0)))
            for name in every
            if name not in unlisted
        ),
        _walls=tuple(
            WallFit(wall.name, loss, wall.loss_db)
            for wall, loss in zip(scenario.walls, walls, strict=True)
        ),
        fitted=fitted,
        _residuals=Residuals(
            readings,
            metres,
            channel.errors(losses),
            channel.scatter.quantile(1 - PROMISED),
            sent_dbm + at_one_metre - mean,
        ),
    )


def _level_at_one_metre(scenario: Scenario) -> float:
    return float(decibels(spreading(scenario, np.ones(1)))[0])


def _check_fit(channel: Channel, source: str) -> None:
    loss, exponent = float(channel.station_losses.mean()), float(channel.slopes[0])
    causes = "check --sent-dbm, the levels' minus signs, and the unit of the positions"
    if loss < LEAST_LOSS_DB or np.abs(channel.station_losses).max() > 300:
        raise InputError(f"{source}: the levels are {-loss:.0f} dB above free space; {causes}")
    if loss > MOST_LOSS_DB:
        warn(f"{source}: the stations lose {loss:.0f} dB beyond the model; {causes}")
    if not SLOPES[0][0] + 1e-6 < exponent < SLOPES[0][1] - 1e-6:
        warn(
            f"{source}: the exponent ends at its limit of {exponent:.3g}; do the positions have "
            "the scenario's origin and axes, and the columns their right stations?"
        )


def _for_the_unsurveyed(channel: Channel, others: set[str], source: str) -> tuple[float, float]:
    """The mean of the stations' losses, and their spread if any station needs it."""
    losses, spread = channel.station_losses, 0.0
    if others and len(losses) > 1:
        spread = float(losses.std(ddof=1))
    elif others:
        warn(f"{source}: one station cannot show how the others' losses spread; survey several")
    return round(float(losses.mean()), 2), round(spread, 2)


def _held_out(losses: Losses, channel: Channel, readings: Readings) -> float | None:
    """Only readings count of which the floor cannot hide the outcome."""
    random = np.random.default_rng(0)
    rows = random.permutation(len(readings))[:MOST_TRIED]
    squares = np.unique(readings.spots[rows, :2] // SQUARE_M, axis=0, return_inverse=True)[1]
    folds = (random.permutation(squares.max() + 1) % FOLDS)[squares]
    floor = readings.levels[readings.is_below].max(initial=-np.inf)
    outcomes = []
    for fold in np.unique(folds) if folds.any() else ():
        other, _ = improved(losses.where(rows[folds != fold]), channel)
        left = rows[folds == fold]
        spare = other.errors(losses.where(left)) - other.scatter.quantile(1 - PROMISED)
        is_seen = readings.levels[left] - spare >= floor
        outcomes += ((spare >= 0) & ~readings.is_below[left])[is_seen].tolist()
    return float(np.mean(outcomes)) if len(outcomes) >= 1 / (1 - PROMISED) else None


def _verdict(reached: float | None) -> str:
    if reached is None:
        return "Too few readings lie clear of the floor to try the fit on them."
    return f"Its {PROMISED:.0%} level is reached by {reached:.1%} of readings left out of the fit."
