"""What would make an infeasible scenario feasible: serving fewer, or the nearest looser limits."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from beacontrade.analysis.diagnosis.conflict import bound_rows, limited_keys
from beacontrade.analysis.diagnosis.variants import Trials, loosened
from beacontrade.data.arrays import Flags, Floats, decibels
from beacontrade.data.errors import some
from beacontrade.data.network import Network
from beacontrade.data.network.forms import INSTALLED, Form, Quantity
from beacontrade.data.plans import Plan, evaluate
from beacontrade.data.scenario.schema import POWER_LIMIT, loosening_sign
from beacontrade.decomposition.certify import certify
from beacontrade.decomposition.run import Run


@dataclass(frozen=True)
class Remedy:
    """Loosen `key` to these values, by the name of the device or the beacon; "" for a rule."""

    key: str
    values: dict[str, float]

    def __str__(self) -> str:
        sign = loosening_sign(self.key)
        farthest = sign * max(sign * value for value in self.values.values())
        names = sorted(self.values, key=lambda name: -sign * self.values[name])
        is_sole = names == [""] or (names == ["beacon"] and self.key == POWER_LIMIT)
        whose = "" if is_sole else f" for {some(names)}"
        return f"{'lower' if sign < 0 else 'raise'} {self.key} to {farthest:g}{whose}"


def fewest_to_leave_out(trials: Trials, network: Network, hopeless: Flags) -> tuple[Floats, bool]:
    """How many of each row must go, and whether no fewer would do.

    That is itself an admission problem: every device pays the same fee, and all else is free.
    """
    if hopeless.any() and trials.plan_for(replace(network, optional=network.optional | hopeless)):
        return network.count * hopeless, True
    is_candidate = ~network.optional & ~np.isnan(list(network.limits.values())).all(axis=0)
    supply, run = network.supply, trials.run
    if network.rules:
        return _fewest_under_rules(run, network)
    cheap = 1e-3 / supply.cost(network.max_power, "leader")
    counting = replace(
        network,
        benefit=0.0,
        minimises=False,
        supply=replace(
            supply,
            quadratic=cheap * supply.quadratic,
            linear=cheap * supply.linear,
            rents=0 * supply.rents,
        ),
        fee=is_candidate.astype(float),
        optional=network.sends,
    )
    gap = min(0.9 / float(network.count @ is_candidate), 0.5)
    with run.child(gap=gap, max_iterations=200) as trial:
        verdict = certify(trial, counting)
    served = verdict.plan.served_in(network) if verdict.plan else 0.0
    return (network.count - served) * is_candidate, verdict.status == "optimal"


def _fewest_under_rules(run: Run, network: Network) -> tuple[Floats, bool]:
    """Rules may speak of money, so the count must be an objective of its own."""
    is_candidate = network.sends & ~network.optional
    served = Form({(Quantity("served", name),): 1.0 for name in network.names[is_candidate]})
    counting = replace(network, optional=network.sends, objective=served, minimises=False)
    gap = min(0.9 / max(float(network.count @ is_candidate), 1), 0.5)
    with run.child(gap=gap, max_iterations=200) as trial:
        verdict = certify(trial, counting)
    kept = verdict.plan.served_in(network) if verdict.plan else network.count
    return (network.count - kept) * is_candidate, verdict.status == "optimal"


class Remedies:
    """`at_fault` marks the rows whose own limits are tried before everybody's."""

    def __init__(self, trials: Trials, network: Network, at_fault: Flags) -> None:
        self._trials, self._network = trials, network
        self._groups = [at_fault] * bool(at_fault.any()) + [bound_rows(network)]
        self._rules = {rule.key: rule for rule in network.rules}

    def options(self, keys: list[str]) -> Iterator[list[Remedy]]:
        """Alternatives, each of which makes the whole scenario feasible."""
        found = False
        for key in [*sorted(keys, key=lambda key: key not in self._rules), POWER_LIMIT]:
            if option := self._tighten([key]):
                found = True
                yield option
        if not found:  # There are several conflicts, so several keys must give way.
            lifted = limited_keys(self._network)
            for key in sorted(lifted, key=lambda key: key in keys):
                rest = {other: None for other in lifted if other != key}
                if self._trials.plan_for(loosened(self._network, rest)):
                    lifted.remove(key)
            if option := self._tighten(lifted):
                yield option

    def _tighten(self, keys: list[str]) -> list[Remedy]:
        values: dict[str, float | None] = dict.fromkeys(keys)
        for rows in self._groups[-1:] if keys == [POWER_LIMIT] else self._groups:
            if plan := self._trials.plan_for(loosened(self._network, values, rows)):
                for key in keys:
                    nearest = self._nearest_bound if key in self._rules else self._nearest
                    values[key], plan = nearest(key, values, rows, plan)
                remedies = [self._as_needed(k, v or 0, rows, plan) for k, v in values.items()]
                return [remedy for remedy in remedies if remedy.values]
        return []

    def _nearest_bound(
        self, key: str, others: Mapping[str, float | None], rows: Flags, plan: Plan
    ) -> tuple[float, Plan]:
        """The best that any plan does on a rule's own quantity, rounded outwards."""
        rule, run = self._rules[key], self._trials.run
        asked = replace(loosened(self._network, others, rows), objective=rule.body * -rule.sign)
        with run.child(gap=1e-4, max_iterations=200) as trial:
            plan = certify(trial, asked).plan or plan
        reached = -rule.sign * run.score(asked, plan).value
        unit = 10 ** (math.floor(math.log10(abs(reached))) - 2) if reached else 1
        if rule.quantity in ("served", INSTALLED):
            return round(reached), plan
        outwards = rule.sign * math.ceil(rule.sign * reached / unit + 1e-3 * bool(reached)) * unit
        return float(f"{outwards:.4g}"), plan

    def _nearest(
        self, key: str, others: Mapping[str, float | None], rows: Flags, plan: Plan
    ) -> tuple[float, Plan]:
        """Bisect on numbers of three digits, so that the value shown is one that was tried."""
        network, sign = self._network, loosening_sign(key)
        now = network.supply.caps if key == POWER_LIMIT else network.limits[key][rows]
        if np.isnan(now).all():
            return 0.0, plan
        tightest = sign * float(np.nanmin(sign * now))

        def at(decades: float) -> float:
            if key.endswith("_db"):
                return round(tightest + sign * 10 * decades, 2)
            return (
                0.0 if sign * decades < -32 else float(f"{tightest * 10 ** (sign * decades):.3g}")
            )

        def works(decades: float) -> bool:
            nonlocal plan
            found = self._trials.plan_for(loosened(network, {**others, key: at(decades)}, rows))
            plan = found or plan
            return found is not None

        bad, good = 0.0, 0.5
        if sign < 0 and not key.endswith("_db") and not works(12):  # A device that gets nothing.
            return 0.0, plan
        while not works(good) and good < 64:
            bad, good = good, 2 * good
        while good - bad > 2e-4:
            middle = (bad + good) / 2
            if at(middle) == at(good) or (at(middle) != at(bad) and works(middle)):
                good = middle
            else:
                bad = middle
        return at(good), plan

    def _as_needed(self, key: str, value: float, rows: Flags, plan: Plan) -> Remedy:
        """Change only the limits that the plan breaks, and each only as far as it needs."""
        network, sign = self._network, loosening_sign(key)
        if key in self._rules:
            return Remedy(key, {"": value} if sign * (value - self._rules[key].bound) > 0 else {})
        if key == POWER_LIMIT:
            supply, raised = network.supply, loosened(network, {key: value}).supply.caps.tolist()
            caps = zip(supply.names, supply.caps, raised, strict=True)
            return Remedy(key, {name: float(f"{new:.12g}") for name, cap, new in caps if cap < new})
        limits = network.limits[key]
        changed = rows & (sign * limits < sign * value)
        values = np.where(changed, value, limits)
        if key.startswith("min_") and not network.spills.any() | (plan.power > network.max_power):
            short = evaluate(network, plan).device_violations[key]
            changed &= short > 0
            if key != "min_tx_power_w":
                values[changed] = np.maximum(value, _reached(key, limits[changed], short[changed]))
        return Remedy(key, dict(zip(network.names[changed], values[changed].tolist(), strict=True)))


def _reached(key: str, limits: Floats, short: Floats) -> Floats:
    """The limits less their shortfall, rounded down to three digits."""
    if key.endswith("_db"):
        return np.floor(100 * (limits + decibels(1 - short))) / 100
    values = []
    for reached in (limits * (1 - short)).tolist():
        unit = 10 ** (math.floor(math.log10(reached)) - 2) if reached > 0 else 1
        values.append(float(f"{math.floor(reached / unit) * unit:.3g}"))
    return np.array(values)
