"""The most likely channel, given what each reading lost. One below the floor lost at least that."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize

from beacontrade.analysis.surveys.scatter import ERRORS, STEP, Scatter
from beacontrade.data.arrays import Flags, Floats, Indices

# The ranges of the exponent and of the factor on all walls; of the shadowing and the diffuse share.
SLOPES, SCATTER = ((1.0, 10.0), (0.0, 20.0)), ((0.2, 25.0), (0.003, 1.0))
# Fading is kept only if it raises the log-likelihood by this much, as Akaike's criterion asks.
WORTH_FADING = 1.0
NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Losses:
    """What each reading lost beyond its first metre and its antennas, in dB.

    The model is `causes` @ (the exponent, the walls' factor), plus the loss of the station `of`.
    """

    lost: Floats
    causes: Floats
    of: Indices
    is_below: Flags
    stations: int

    def where(self, chosen: Flags | Indices) -> Self:
        keys = ("lost", "causes", "of", "is_below")
        return replace(self, **{key: getattr(self, key)[chosen] for key in keys})

    def means(self, values: Floats) -> Floats:
        """For each station."""
        counts = np.bincount(self.of, minlength=self.stations)
        return np.asarray(np.bincount(self.of, values, self.stations) / np.maximum(counts, 1))

    def centred(self, values: Floats) -> Floats:
        return values - self.means(values)[self.of]


class Channel(NamedTuple):
    slopes: Floats
    station_losses: Floats
    scatter: Scatter

    def errors(self, losses: Losses) -> Floats:
        """By how much each level lies above its mean."""
        return losses.causes @ self.slopes + self.station_losses[losses.of] - losses.lost


def least_squares(losses: Losses) -> Channel:
    """It takes each reading below the floor for one at the floor."""
    causes = np.column_stack([losses.centred(cause) for cause in losses.causes.T])
    found = np.linalg.lstsq(causes, losses.centred(losses.lost))[0]
    slopes = np.clip(found, *np.array(SLOPES).T)
    rest = losses.lost - losses.causes @ slopes
    spread = float(np.clip(losses.centred(rest).std(), *SCATTER[0]))
    return Channel(slopes, losses.means(rest), Scatter(spread, 0.0))


def most_likely(losses: Losses) -> Channel:
    steady, plain = improved(losses, least_squares(losses))
    start = steady._replace(scatter=Scatter(max(0.8 * steady.scatter.shadowing_db, 0.2), 0.2))
    fading, likelihood = improved(losses, start)
    return fading if likelihood > plain + WORTH_FADING else steady


def improved(losses: Losses, start: Channel) -> tuple[Channel, float]:
    """The most likely channel that fades if the start does, and its log-likelihood."""
    # About each station's means and in these units, all variables matter alike and hardly interact.
    centres = np.column_stack([losses.means(cause) for cause in losses.causes.T])
    causes, size = losses.causes - centres[losses.of], len(losses.lost)
    shares = np.maximum(np.bincount(losses.of, minlength=losses.stations), 1) / size
    units = np.concatenate([[1, 0.1], 1 / np.fmax(causes.std(axis=0), 1e-3), shares**-0.5])

    def channel(scaled: Floats) -> Channel:
        values = scaled * units
        return Channel(values[2:4], values[4:] - centres @ values[2:4], Scatter(*values[:2]))

    def badness(scaled: Floats) -> tuple[float, Floats]:
        tried = channel(scaled)
        likelihood, by_error, by_scatter = _likelihood(losses, tried)
        by_station = np.bincount(losses.of, by_error, losses.stations)
        slopes = np.concatenate([by_scatter, by_error @ causes, by_station])
        return -likelihood / size, -slopes * units / size

    ranges = [SCATTER[0], SCATTER[1] if start.scatter.diffuse else (0, 0), *SLOPES]
    bounds = np.array([*ranges, *[(-np.inf, np.inf)] * losses.stations]) / units[:, None]
    values = np.concatenate(
        [start.scatter, start.slopes, start.station_losses + centres @ start.slopes]
    )
    found = minimize(badness, values / units, jac=True, bounds=bounds, options={"ftol": 1e-10})
    return channel(found.x), -size * float(found.fun)


def _likelihood(losses: Losses, channel: Channel) -> tuple[float, Floats, list[float]]:
    """Its logarithm, with the slopes by each error, and by the shadowing and the diffuse share."""
    steps = np.clip((channel.errors(losses) - ERRORS[0]) / STEP, 0, len(ERRORS) - 1.001)
    part, whole = np.modf(steps)
    at, scatter = whole.astype(np.intp) + len(ERRORS) * losses.is_below, channel.scatter
    table = scatter.log_tables()
    weights = np.bincount(at, 1 - part, len(table)) + np.bincount(at + 1, part, len(table))
    nudged = (
        scatter._replace(**{key: value * (1 - NUDGE)}) for key, value in scatter._asdict().items()
    )
    by_scatter = [
        float(weights @ (table - other.log_tables())) / (NUDGE * value) if value else 0.0
        for value, other in zip(scatter, nudged, strict=True)
    ]
    return float(weights @ table), np.diff(table)[at] / STEP, by_scatter
