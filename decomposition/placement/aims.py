"""The beacons that are aims of one place, of which only so many may be installed."""

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import Network


class Aims:
    """Each array has an entry for each beacon. One without rivals is a place by itself."""

    def __init__(self, network: Network) -> None:
        size = len(network.supply)
        self._place = np.arange(size)
        self._bounds = {"min": np.zeros(size), "max": np.full(size, np.inf)}
        for rule in (rule for rule in network.rules if rule.is_of_aims):
            beacons = [int(factor.of or 0) for (factor,) in rule.body.terms]
            self._place[beacons], self._bounds[rule.side][beacons] = beacons[0], rule.bound

    def _taken(self, installed: Flags) -> Floats:
        return np.asarray(np.bincount(self._place, installed)[self._place], dtype=float)

    def has_room(self, installed: Flags) -> Flags:
        return self._taken(installed) < self._bounds["max"]

    def may_go(self, installed: Flags) -> Flags:
        return self._taken(installed) > self._bounds["min"]

    def is_short(self, installed: Flags) -> Flags:
        return self._taken(installed) < self._bounds["min"]

    def allow(self, installed: Flags) -> bool:
        taken = self._taken(installed)
        return bool(((self._bounds["min"] <= taken) & (taken <= self._bounds["max"])).all())

    def flipped(self, installed: Flags, beacon: int) -> Flags:
        """With the beacon added or taken away. Added to a full place, it replaces another."""
        changed = installed.copy()
        if not (installed[beacon] or self.has_room(installed)[beacon]):
            changed[np.argmax(installed & (self._place == self._place[beacon]))] = False
        changed[beacon] ^= True
        return changed

    def completed(self, installed: Flags, merits: Floats) -> Flags:
        """Each place that must have a beacon, and has none, gets its best one."""
        installed = installed.copy()
        for place in set(self._place[self.is_short(installed)].tolist()):
            installed[np.where(self._place == place, merits, -np.inf).argmax()] = True
        return installed
