"""Decide which devices are pooled. One that breaks a limit, or would backscatter, stands alone."""

import math

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import ROUNDING, Network
from beacontrade.data.plans import Plan, evaluate, time_scales
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.pools import Pools, poolable
from beacontrade.decomposition.certified.probes import Probe

# Limits on the store, of which one device's is the tightest and settles the others.
_SHARED_KEYS = ("min_energy_j", "max_energy_j")


class Pooler:
    def __init__(
        self, network: Network, gap: float, power: float, *, pools: Flags | bool = True
    ) -> None:
        """Only the rows in `pools` may be pooled."""
        self._network, self._gap, self._first_power = network, gap, power
        self._pooled = poolable(network) & pools
        self._width = tolerances.POOL_WIDTH * math.sqrt(gap)
        self._batch = 3
        self._pools: Pools | None = None
        self._times: dict[float, float] = {}
        if self._pooled.any():
            self._release_likely(power)

    def pays(self) -> bool:
        return bool(self._pooled.any() and self.pools(self._first_power).pooled.any())

    def pools(self, power: float) -> Pools:
        if self._pools is None:
            contract = power, self.likely_time(power)
            self._pools = Pools(self._network, self._pooled, contract, self._width)
        return self._pools

    def note(self, plan: Plan) -> None:
        self._times[plan.power] = plan.emitting_time

    def likely_time(self, power: float) -> float:
        """The emitting time that the earlier solves suggest."""
        powers = sorted(self._times)
        if not powers:
            network = self._network
            return float(np.interp(time_scales(network)[0] / 2, (0, 1), network.time_range))
        times = [self._times[known] for known in powers]
        return max(float(np.interp(power, powers, times)), ROUNDING)

    def _release_likely(self, power: float) -> None:
        """The hybrids that backscatter best, and the devices whose stores confine β most."""
        network, received = self._network, self._network.received(power)
        harvested = network.harvested(received)
        self._release(network.weight * network.backscatter_rate(received) * network.harvests, 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            self._release(network.limits["min_energy_j"] / harvested, 1)
            self._release(harvested / network.limits["max_energy_j"] * ~network.spills, 1)

    def _release(self, badness: Floats, most: int | None) -> bool:
        rows = np.flatnonzero(self._pooled & (badness > 0))
        self._pooled[rows[np.argsort(-badness[rows])[:most]]] = False
        return bool(len(rows))

    def refine(self, probe: Probe) -> bool:
        """Mend the pools where they kept this probe's plan from its ceiling. False if none did."""
        network, pools, point = self._network, self._pools, probe.point
        if pools is None or not pools.pooled.any():
            return pools is None
        if not probe.falls_short(self._gap):
            return False
        received = network.received(probe.power)
        misfits = pools.misfits(
            point.plan, evaluate(network, point.plan), network.harvested(received)
        )
        has_left = self._release_scatterers(probe, pools, received)
        for key, badness in misfits.items():
            has_left |= self._release(badness, self._batch if key in _SHARED_KEYS else None)
        if has_left:
            self._batch *= 4
        elif self._fits(pools, point.plan):
            self._width /= tolerances.POOL_NARROWING
            self._pooled &= self._width >= tolerances.NARROWEST_POOL
        self._pools = None
        return True

    def _fits(self, pools: Pools, plan: Plan) -> bool:
        return bool(
            np.allclose(
                pools.contract,
                (plan.power, plan.emitting_time),
                rtol=tolerances.SAME_CONTRACT,
                atol=0,
            )
        )

    def _release_scatterers(self, probe: Probe, pools: Pools, received: Floats) -> bool:
        """Those that would earn more in a second of backscatter than any that may use it."""
        network, dual = self._network, probe.dual
        worth = dual.slot_worth(network.backscatter_rate(received), network.harvested(received))
        is_barred = pools.pooled & network.harvests & network.backscatters
        best = worth[network.backscatters & ~is_barred].max(initial=0)
        if not (worth[is_barred] > best + tolerances.TOLERANCE_SHARE * probe.order.accuracy).any():
            return False
        # One that would backscatter to meet its floor does so whatever the others do. Those
        # that nearly would are let go too, since they will at a price nearby.
        plain = dual.cost_weight * network.benefit * network.weight
        is_pressed = dual.mbit > (1 + tolerances.PRESSED) * plain
        pressed = self._release(
            (worth - tolerances.NEARLY_SCATTERS * best) * (is_barred & is_pressed), None
        )
        return self._release((worth - best) * is_barred, self._batch) or pressed
