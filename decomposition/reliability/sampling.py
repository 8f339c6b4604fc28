"""How many draws a reliability takes, and what their sampling error costs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Fading

# The margins are set on about this many draws over all rows, and within these limits for each. The
# rarest failure must come up at least so often. Confirming takes a multiple of that.
BUDGET, FEWEST, MOST, FAILURES_SEEN, FRESH = 8e6, 40_000, 400_000, 200, 2
# A promise is confirmed if fresh draws keep it more often than asked, by so many standard errors.
CONFIDENCE = 2.0
# So that they will, a plan must pass that by the first number of errors, and aims at the second.
ACCEPTED, AIMED = 1.5, 2.8


@dataclass(frozen=True, eq=False)
class Sampling:
    """The shares of draws that each row must keep its promise in: NaN if it makes none."""

    design_draws: int
    fresh_draws: int
    to_confirm: Floats
    # The standard error of the difference between both sets of draws.
    error: Floats

    @classmethod
    def of(cls, fading: Fading) -> Self:
        wanted, rows = fading.reliability, np.count_nonzero(fading.promises)
        rarest = 1 - float(np.nanmax(wanted))
        draws = int(max(np.clip(BUDGET / rows, FEWEST, MOST), FAILURES_SEEN / rarest))
        fresh = FRESH * draws
        errors = standard_error(wanted, draws), standard_error(wanted, fresh)
        return cls(draws, fresh, wanted + CONFIDENCE * errors[1], np.hypot(*errors))

    @property
    def to_accept(self) -> Floats:
        return self.to_confirm + ACCEPTED * self.error

    @property
    def risk(self) -> Floats:
        return 1 - self.to_confirm - AIMED * self.error


def standard_error(share: Floats, draws: int) -> Floats:
    return np.sqrt(share * (1 - share) / draws)
