"""Measured harvesters: the power stored, against the power received."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from beacontrade.data.arrays import Floats, linear

# The output rises from nothing over this many dB below the first point.
RAMP_DB = 0.1
MOST_PASSES = 24

# From the makers' data sheets, as digitised in AMBIENT-6G/dataset-harvesters. The AEM40940 was
# measured at 921 MHz, and the P2110B at 868 MHz; its points at -12 and 0 dBm are interpolated.
BUNDLED_CURVES: dict[str, dict[str, Any]] = {
    "aem40940": {
        "input_dbm": [-20, -18, -15, -12, -9, -6, -3, 0, 3, 6, 9],
        "efficiency": [0.046, 0.175, 0.256, 0.277, 0.283, 0.27, 0.236, 0.218, 0.189, 0.156, 0.122],
    },
    "p2110b": {
        "input_dbm": [-12, -9, -6, -3, 0, 3, 6, 9],
        "efficiency": [0.003, 0.228, 0.494, 0.527, 0.536, 0.609, 0.61, 0.546],
    },
}


@dataclass(frozen=True, eq=False)
class Curve:
    """In watts: linear between the points, 0 below the first and constant above the last."""

    inputs: Floats
    outputs: Floats

    @classmethod
    def measured(cls, input_dbm: Any, efficiency: Any) -> Self:
        order = np.argsort(input_dbm)
        levels = linear(np.array(input_dbm, dtype=float)[order] - 30)
        outputs = levels * np.array(efficiency)[order]
        return cls(np.append(levels[0] * linear(-RAMP_DB), levels), np.append(0.0, outputs))

    def __call__(self, received: Floats) -> Floats:
        return np.asarray(np.interp(received, self.inputs, self.outputs))

    def in_single_precision(self, received: NDArray[np.float32]) -> NDArray[np.float32]:
        """For many draws at once, where a few passes over them beat a search for each."""
        if len(self.inputs) > MOST_PASSES:
            return np.interp(received, self.inputs, self.outputs).astype(np.float32)
        output, part = np.zeros_like(received), np.empty_like(received)
        slopes = np.diff(self.outputs) / np.diff(self.inputs)
        for (low, high), slope in zip(
            itertools.pairwise(self.inputs.tolist()), slopes.tolist(), strict=True
        ):
            np.clip(received, low, high, out=part)
            part -= low
            part *= slope
            output += part
        return output

    def strays(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The most by which the curve lies below and above its chord, between each pair."""
        below, above = np.zeros(low.shape), np.zeros(low.shape)
        point, end = self.inputs.searchsorted(low, "right"), self.inputs.searchsorted(high)
        while (bent := point < end).any():
            left, right, inner = low[bent], high[bent], point[bent]
            share = (self.inputs[inner] - left) / (right - left)
            stray = self.outputs[inner] - (1 - share) * self(left) - share * self(right)
            below[bent] = np.maximum(below[bent], -stray)
            above[bent] = np.maximum(above[bent], stray)
            point = point + 1
        return below, above
