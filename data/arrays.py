"""The types of the arrays that hold one entry for each device row, and decibels."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Texts = NDArray[np.object_]


def linear(decibels: Floats | float) -> Floats:
    return np.power(10.0, np.divide(decibels, 10))


@np.errstate(divide="ignore")
def decibels(ratio: Floats | float) -> Floats:
    return np.asarray(10 * np.log10(ratio))


def or_none(values: Floats) -> list[float | None]:
    """For a table, in which what is not finite is absent."""
    return list(np.where(np.isfinite(values), values, np.array(None)).tolist())
