"""Why a scenario is infeasible: limits in conflict, and the nearest values that would do."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from beacontrade.data.errors import some
from beacontrade.data.network import Network
from beacontrade.data.schema import POWER_LIMIT, loosening_sign
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.run import OutOfTime, Run, SolverBroke
from beacontrade.models.limits import power_for_snr

# The beacon's limit counts as lifted at this many times the most that it, or any limit, asks for.
LIFT = 1e3
# `solve` spends at least this long on its one line, and `explain` as long as it takes.
SUMMARY_SECONDS = 10.0
# A limit by its key and its row; the beacon's has no row.
Item = tuple[str, int]


@dataclass(frozen=True)
class Remedy:
    """Loosen `key` to `value` in the named rows, which are those where it is tighter now."""

    key: str
    value: float
    names: list[str]

    def __str__(self) -> str:
        verb = "lower" if self.key.startswith("min_") else "raise"
        return f"{verb} {self.key} to {self.value:g}" + (
            f" for {some(self.names)}" if self.names else ""
        )


class Diagnosis:
    """Asks the certified search whether variants of an infeasible network are feasible."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run, self.network = run, network
        self.items: list[Item] = [
            (key, int(row))
            for key, values in network.limits.items()
            for row in np.flatnonzero(~np.isnan(values))
        ]
        self._keys = list(dict.fromkeys(key for key, _ in self.items))
        # Whether every question had a proven answer, without which a conflict may not be minimal.
        self.is_decided = True

    def conflicting_keys(self) -> list[str]:
        """A minimal set of device keys that conflict, given the beacon's limit."""
        keys = list(self._keys)
        for key in self._keys:
            if self._conflicts([item for item in self.items if item[0] in keys and item[0] != key]):
                keys.remove(key)
        return keys

    def conflict(self, keys: list[str]) -> list[Item]:
        """Limits under these keys that no plan meets, though one meets all but any of them."""
        items = self._shrink([], [item for item in self.items if item[0] in keys], is_new=False)
        return items if self._conflicts(items, is_lifted=True) else [*items, (POWER_LIMIT, -1)]

    def remedies(self, keys: list[str]) -> Iterator[list[Remedy]]:
        """Alternatives, each of which makes the whole scenario feasible."""
        found = False
        for key in [*keys, POWER_LIMIT]:
            if self._is_feasible(_loosened(self.network, {key: None})):
                found = True
                yield self._tighten([key])
        if not found:  # There are several conflicts, so several keys must give way.
            lifted = list(self._keys)
            for key in sorted(self._keys, key=lambda key: key in keys):
                if self._is_feasible(
                    _loosened(self.network, {k: None for k in lifted if k != key})
                ):
                    lifted.remove(key)
            yield self._tighten(lifted)

    def _shrink(self, kept: list[Item], rest: list[Item], *, is_new: bool) -> list[Item]:
        """The part of `rest` that `kept` needs to conflict, by halving (Junker's QuickXplain)."""
        if is_new and self._conflicts(kept):
            return []
        if len(rest) <= 1:
            return rest
        first, second = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        from_second = self._shrink(kept + first, second, is_new=True)
        return self._shrink(kept + from_second, first, is_new=bool(from_second)) + from_second

    def _tighten(self, keys: list[str]) -> list[Remedy]:
        values: dict[str, float | None] = dict.fromkeys(keys)
        for key in keys:
            values[key] = self._nearest(key, values)
        remedies = []
        for key, value in values.items():
            assert value is not None
            now = self.network.limits.get(key, np.full(len(self.network), np.nan))
            tighter = now > value if key.startswith("min_") else now < value
            remedies.append(Remedy(key, value, self.network.names[tighter].tolist()))
        return remedies

    def _nearest(self, key: str, others: Mapping[str, float | None]) -> float:
        """Bisect on numbers of three digits, so that the value shown is one that was tried."""
        sign = loosening_sign(key)
        now = np.array([self.network.max_power]) if key == POWER_LIMIT else self.network.limits[key]
        tightest = sign * float(np.nanmin(sign * now))

        def at(decades: float) -> float:
            if key.endswith("_db"):
                return round(tightest + sign * 10 * decades, 2)
            return float(f"{tightest * 10 ** (sign * decades):.3g}")

        def works(decades: float) -> bool:
            return self._is_feasible(_loosened(self.network, {**others, key: at(decades)}))

        bad, good = 0.0, 0.5
        while not works(good) and good < 64:
            bad, good = good, 2 * good
        while good - bad > 2e-4:
            middle = (bad + good) / 2
            if at(middle) == at(good) or (at(middle) != at(bad) and works(middle)):
                good = middle
            else:
                bad = middle
        return at(good)

    def _conflicts(self, items: list[Item], *, is_lifted: bool = False) -> bool:
        network = self.network
        limits = {key: np.full(len(network), np.nan) for key in network.limits}
        for key, row in items:
            limits[key][row] = network.limits[key][row]
        variant = _loosened(
            replace(network, limits=limits), {POWER_LIMIT: None} if is_lifted else {}
        )
        return self._status(variant) == "infeasible"

    def _is_feasible(self, network: Network) -> bool:
        return self._status(network) == "optimal"

    def _status(self, network: Network) -> str:
        limited = np.flatnonzero(~np.isnan(list(network.limits.values())).all(axis=0))
        if not len(limited):
            return "optimal"
        if network.mode != "tdma":  # A row without limits can always be left silent.
            network = network.subset(limited)
        status = Search(self._run, network, "feasibility").verdict().status
        self.is_decided &= status != "failed"
        return status


def _loosened(network: Network, values: Mapping[str, float | None]) -> Network:
    """The network with each key no tighter than its value, or lifted where that is None."""
    limits, max_power = dict(network.limits), network.max_power
    for key, value in values.items():
        if key == POWER_LIMIT:
            max_power = value or LIFT * max(max_power, _power_asked(network))
        else:
            looser = np.minimum if key.startswith("min_") else np.maximum
            limits[key] = looser(limits[key], math.nan if value is None else value)
    return replace(network, limits=limits, max_power=max_power)


def _power_asked(network: Network) -> float:
    for_energy = network.limits["min_energy_j"] / network.harvest_gain
    return float(np.nan_to_num([for_energy, power_for_snr(network)]).max())


def describe(network: Network, items: list[Item]) -> str:
    rows: dict[str, list[str]] = {}
    for key, row in items:
        rows.setdefault(key, []).extend([network.names[row]] if row >= 0 else [])
    parts = [f"{key} of {some(names)}" if names else key for key, names in rows.items()]
    return _no_plan_meets(parts)


def _no_plan_meets(parts: list[str]) -> str:
    others = f" together with {' and '.join(parts[1:])}" if parts[1:] else ""
    return f"No plan meets {parts[0]}{others}."


def advise(remedies: list[Remedy]) -> str:
    return f"To make it feasible, {' and '.join(map(str, remedies))}."


def summarise_conflict(run: Run, network: Network) -> str:
    """One line on an infeasible network. It says less if the time for it runs out."""
    now = time.perf_counter()
    run.deadline = min(run.deadline, now + max(SUMMARY_SECONDS, 3 * (now - run.began)))
    diagnosis = Diagnosis(run, network)
    cause, cure = "No plan meets the limits.", "`beacontrade explain` finds values that would do."
    try:
        keys = diagnosis.conflicting_keys()
        cause = _no_plan_meets(keys)
        cure = advise(next(diagnosis.remedies(keys)))
        cause = describe(network, diagnosis.conflict(keys))
    except (OutOfTime, SolverBroke, KeyboardInterrupt) as stop:
        run.why_stopped(stop)
    return f"{cause} {cure}"
