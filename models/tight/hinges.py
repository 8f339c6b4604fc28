"""Piecewise linear functions of one variable x, and of βx, on one ordered set of binaries.

A function is a sum of hinges max(x − corner, 0), one for each corner at which it bends. So many
functions can share many corners, and each row stays short.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Floats
from beacontrade.models.draft import Term
from beacontrade.models.tight.parts import Parts

# Corners this near, as a share of the range, are one. A smaller bend than this is rounding.
SAME_CORNER, STRAIGHT = 1e-9, 1e-9


def corners_among(points: Any, low: float, high: float) -> Floats:
    """Both ends, and the distinct points between them."""
    inner = np.unique(np.asarray(points, dtype=float))
    near = SAME_CORNER * (high - low)
    inner = inner[(low + near < inner) & (inner < high - near)]
    return np.concatenate([[low], inner[np.diff(inner, prepend=low) > near], [high]])


class Hinges:
    """`by_time` is βx. `is_past` has a binary for each inner corner, by its number."""

    def __init__(
        self, parts: Parts, owner: str, x: Any, by_time: Any, corners: Floats, priority: int = 0
    ) -> None:
        self.corners, self._time = corners, parts.model.emitting_time
        low, high, self._widths = corners[0], corners[-1], np.diff(corners)
        self.is_past = {
            k: parts.binary("is_past", (owner, k), priority) for k in range(1, len(self))
        }
        self.fills: list[Term] = [(x - low) / (high - low)]
        self._hinges: list[Term] = [x - low]
        self._by_time: list[Term] = [by_time - low * self._time]
        if self.is_past:
            self._add_pieces(parts, owner, x, by_time)

    def __len__(self) -> int:
        return len(self._widths)

    def _add_pieces(self, parts: Parts, owner: str, x: Any, by_time: Any) -> None:
        time, low, high, usual = (
            self._time,
            self.corners[0],
            self.corners[-1],
            parts.size(self._time),
        )
        fill = self.fills = [parts.variable("fill", (owner, k), 0, 1) for k in range(len(self))]
        timed = [parts.variable("fill_time", (owner, k), 0, 1, usual) for k in range(len(self))]
        parts.state(timed[0], timed[0] <= time)
        for k, past in self.is_past.items():
            corner = self.corners[k]
            parts.state(past, fill[k] <= past, past <= fill[k - 1])
            parts.state(past, timed[k] <= past, time - timed[k - 1] <= 1 - past)
            parts.state(timed[k], timed[k] <= timed[k - 1])
            # These are implied, but hand a branch on to the bounds of x at once.
            parts.state(x, x >= low + (corner - low) * past, x <= corner + (high - corner) * past)
        for family, fills, found, whole in (
            ("hinge", fill, self._hinges, x),
            ("hinge_time", timed, self._by_time, by_time),
        ):
            beyond, first = 0, found.pop()
            for k in reversed(range(len(self))):
                term, most = beyond + self._widths[k] * fills[k], high - self.corners[k]
                beyond = parts.named(family, (owner, k), term, 0, most, parts.size(whole))
                found.insert(0, beyond)
            parts.state(whole, first == beyond)

    def follow(self, values: Floats) -> Term:
        """The function that has these values at the corners."""
        return self._sum(values, 1, self._hinges)

    def follow_by_time(self, values: Floats) -> Term:
        """β times that function."""
        return self._sum(values, self._time, self._by_time)

    def _sum(self, values: Floats, one: Term, hinges: list[Term]) -> Term:
        bends = np.diff(np.diff(values) / self._widths, prepend=0)
        effects = np.abs(bends) * (self.corners[-1] - self.corners[:-1])
        bent = np.flatnonzero(effects > STRAIGHT * np.abs(values).max()).tolist()
        return pyo.quicksum((float(bends[k]) * hinges[k] for k in bent), float(values[0]) * one)
