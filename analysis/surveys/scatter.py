"""How levels scatter about their mean, in dB: normal shadowing, plus Rician fading."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import chndtr

from beacontrade.data.arrays import Floats, decibels, linear

# The errors at which the distribution is tabulated, the fades, and all their differences.
STEP = 0.1
ERRORS, _FADES = STEP * np.arange(-1200, 801), STEP * np.arange(-900, 151)
_APART = STEP * np.arange(-1200 - 150, 801 + 900)
# This share of the readings may be anything, so that one wild value cannot steer a fit.
WILD = 1e-6
RAYLEIGH_DB = -100.0


class Scatter(NamedTuple):
    """`diffuse` is the share of the power that is not on the direct path: 1 / (1 + K)."""

    shadowing_db: float
    diffuse: float

    @property
    def rician_k_db(self) -> float | None:
        if not self.diffuse:
            return None
        return max(float(decibels(max(1 / self.diffuse - 1, 0))), RAYLEIGH_DB)

    def masses(self) -> Floats:
        """The probability of the step around each of the `ERRORS`."""
        normal = np.exp(-0.5 * (_APART / self.shadowing_db) ** 2)
        masses = np.convolve(normal / normal.sum(), _fading(self.diffuse), "valid")
        return np.asarray(masses + WILD / len(ERRORS))

    def log_tables(self) -> Floats:
        """The logarithms of the density and of the distribution function, end to end."""
        masses = self.masses()
        return np.asarray(np.log(np.concatenate([masses, masses.cumsum() - masses / 2])))

    def quantile(self, share: float) -> float:
        return float(np.interp(share, self.masses().cumsum(), ERRORS + STEP / 2))


@functools.lru_cache(maxsize=4)
def _fading(diffuse: float) -> Floats:
    if not diffuse:
        return np.asarray(np.abs(_FADES) < STEP / 2, dtype=float)
    powers = linear(np.append(_FADES - STEP / 2, _FADES[-1] + STEP / 2))
    below = chndtr(2 * powers / diffuse, 2, 2 / diffuse - 2)
    return np.asarray(np.maximum(np.diff(below), 0))
