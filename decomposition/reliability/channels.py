"""Seeded draws of the factors by which each device's links differ from their stated gains."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import Fading
from beacontrade.data.network.fading import rician_power

Draws = NDArray[np.float32]
# Each purpose has draws of its own. Every attempt to confirm takes the next number.
DESIGN, REPLAY, CONFIRM = range(3)
# So many factors are held at once, for the rows and for the links.
ROW_BATCH, LINKS_KEPT = 2_000_000, 20_000_000


class Channels:
    """All devices see the same draws. A link's depend only on the seed and its channel."""

    def __init__(self, fading: Fading, size: int, seed: int, purpose: int) -> None:
        self.fading, self.size, self._seed = fading, size, (seed, purpose)
        kept = max(LINKS_KEPT // size, 2)
        self._normals = functools.lru_cache(kept)(self._draw_normals)
        self._factors = functools.lru_cache(kept)(self._draw_factors)

    def _draw_normals(self, link: int, part: int) -> Draws:
        random = np.random.default_rng([*self._seed, link, part])
        return random.standard_normal(self.size, dtype=np.float32)

    def _draw_factors(self, link: int, deviation: float, correlation: float, k_db: float) -> Draws:
        """Link 1 is the gateway's, and the beacons' follow. Link 0 is what all of them share."""
        factors: Draws = np.ones(self.size, dtype=np.float32)
        if deviation:
            normal = (1 - correlation) ** 0.5 * self._normals(link, 0)
            if correlation:
                normal += correlation**0.5 * self._normals(0, 0)
            factors = np.exp(float(deviation * np.log(10) / 10) * normal)
        if k_db < np.inf:
            factors *= rician_power(10 ** (k_db / 10), *(self._normals(link, n) for n in (1, 2)))
        return factors

    def of_rows(
        self, rows: Flags, parts: Floats, *, apart: bool = False
    ) -> Iterator[tuple[int, Draws, Draws]]:
        """Each row with the factors on its received power, and on its link to the gateway.

        `parts` has what each row receives from each beacon, or with `apart` from beacons in
        general, each of which fades by itself.
        """
        fading, beacons = self.fading, np.flatnonzero(parts.any(axis=0))
        totals = parts.sum(axis=1, keepdims=True)
        shares = (parts[:, beacons] / np.where(totals > 0, totals, 1)).astype(np.float32)
        channels = beacons if apart else fading.beacon_channels[beacons]
        laws: dict[tuple[float, ...], list[int]] = {}
        columns = fading.deviation_db, fading.correlation, np.nan_to_num(fading.k_db, nan=np.inf)
        for row in np.flatnonzero(rows).tolist():
            laws.setdefault(tuple(float(column[row]) for column in columns), []).append(row)
        step = max(ROW_BATCH // self.size, 1)
        for law, members in laws.items():
            links = np.zeros((len(beacons), self.size), dtype=np.float32)
            for own, beacon in zip(links, channels.tolist(), strict=True):
                own[:] = self._factors(2 + beacon, *law)
            for batch in (members[first : first + step] for first in range(0, len(members), step)):
                for row, received in zip(batch, shares[batch] @ links, strict=True):
                    channel = -1 if apart else int(fading.gateway_channels[row])
                    yield row, received, self._factors(2 + channel, *law)


def quantile(draws: Draws, share: float) -> float:
    """No more than this share of the draws lies below it."""
    place = min(max(int(share * len(draws)), 0), len(draws) - 1)
    return float(np.partition(draws, place)[place])
