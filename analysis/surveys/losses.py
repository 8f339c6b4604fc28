"""From readings to the losses that a channel must explain, and whether they can be fitted."""

import itertools
from dataclasses import replace

import numpy as np

from beacontrade.analysis.surveys.fitting import Losses, least_squares
from beacontrade.data.arrays import Floats, decibels
from beacontrade.data.errors import InputError, some, warn
from beacontrade.data.network.antennas import off_beam_db
from beacontrade.data.network.links import NEAREST_M, place, spreading
from beacontrade.data.network.walls import Walls
from beacontrade.data.reading.readings import Readings
from beacontrade.data.scenario.scenario import Scenario

# Levels above the floor: a fit needs the first number, and is rough with less than the second.
FEWEST, ENOUGH = 30, 200
# A station's own loss is rough with fewer than this.
ENOUGH_EACH = 10
# The distances to a station must vary by this many dB: about an eighth.
LEAST_RANGE_DB = 0.5
# So many readings must differ from their station's others by a wall, to tell what walls take.
FEWEST_CROSSINGS = 3
# In m, with the factors by which a scenario's positions could be in them too.
OTHER_UNITS = {"mm": 0.001, "cm": 0.01, "inches": 0.0254, "feet": 0.3048, "km": 1000.0}
# Another unit is tried on so many readings. It must lower their squared errors by the first share,
# and raise their log-likelihood by the second number.
TRIED, BETTER, LIKELIER = 2000, 0.05, 10


def distances(readings: Readings) -> Floats:
    ends = np.array([place(station) for station in readings.stations])[readings.of]
    return np.asarray(np.maximum(np.linalg.norm(readings.spots - ends, axis=1), NEAREST_M))


def losses_of(scenario: Scenario, readings: Readings, sent_dbm: float) -> Losses:
    metres, walls = distances(readings), Walls(scenario.walls)
    level = sent_dbm + decibels(spreading(scenario, np.minimum(metres, 1)))
    level += scenario.device_defaults.antenna_gain_dbi or 0
    in_walls = np.zeros(len(readings))
    for number, station in enumerate(readings.stations):
        spots, own = readings.spots[rows := readings.of == number], place(station)
        level[rows] += station.get("antenna_gain_dbi", 0) - off_beam_db(station, spots - own)
        in_walls[rows] = walls.loss_db(own, spots)
    causes = np.column_stack([decibels(np.maximum(metres, 1)), in_walls])
    stations = len(readings.stations)
    return Losses(level - readings.levels, causes, readings.of, readings.is_below, stations)


def check_size(readings: Readings, losses: Losses) -> None:
    source, heard = readings.source, losses.where(~losses.is_below)
    if (number := len(heard.lost)) < (fewest := FEWEST + losses.stations):
        raise InputError(
            f"{source}: too few readings: {number} levels were heard, and a fit needs {fewest}; "
            f"take {ENOUGH} or more"
        )
    if heard.centred(heard.causes[:, 0]).std() < LEAST_RANGE_DB:
        raise InputError(
            f"{source}: each station was heard at one distance only, or within 1 m, so nothing "
            "shows how the level falls; survey both near and far, with positions in metres"
        )
    counts = np.bincount(heard.of, minlength=losses.stations)
    if number < ENOUGH:
        warn(f"{source}: {number} levels give only a rough fit; take {ENOUGH} or more")
    elif few := [readings.stations[n]["name"] for n in np.flatnonzero(counts < ENOUGH_EACH)]:
        warn(f"{source}: {some(few)}: heard at under {ENOUGH_EACH} spots, so its loss is rough")


def check_units(scenario: Scenario, readings: Readings, sent_dbm: float) -> None:
    """Refuse positions that explain the levels much better in another unit."""
    rows = np.flatnonzero(~readings.is_below)
    sample = readings.where(np.random.default_rng(0).permutation(rows)[:TRIED])

    def misfit(factors: tuple[float, ...]) -> float:
        losses = losses_of(scenario, replace(sample, spots=sample.spots * factors), sent_dbm)
        return float(least_squares(losses).errors(losses).var()) + 1e-9

    causes = {size: f"add ({unit}) to their headers" for unit, size in OTHER_UNITS.items()}
    causes[1 / OTHER_UNITS["feet"]] = "are the scenario's in feet? Give those in metres"
    tried = {
        (size, size, height): fix
        for (size, fix), has_height in itertools.product(causes.items(), (True, False))
        for height in [size if has_height else 1.0]
    }
    least, factors = min((misfit(factors), factors) for factors in tried)
    ratio = least / misfit((1, 1, 1))
    if ratio < 1 - BETTER and -len(sample) / 2 * np.log(ratio) > LIKELIER:
        raise InputError(
            f"{readings.source}: its positions seem to be in another unit than the site's: times "
            f"{factors[0]:.4g}, they fit the levels much better; {tried[factors]}"
        )


def with_stated_walls(losses: Losses) -> Losses | None:
    """The losses less those of the walls, if the readings cannot tell what walls take."""
    heard = losses.where(~losses.is_below)
    walls = heard.centred(heard.causes[:, 1])
    if np.count_nonzero(np.abs(walls) > np.abs(walls).max() / 10 + 1e-6) >= FEWEST_CROSSINGS:
        return None
    return replace(losses, lost=losses.lost - losses.causes[:, 1], causes=losses.causes * (1, 0))
