"""Variants of a network with looser limits, and whether the certified search finds a plan."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import Network
from beacontrade.data.network.forms import POWER
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.schema import POWER_LIMIT, loosening_sign
from beacontrade.decomposition.certified.presolve import Presolved
from beacontrade.decomposition.certify import ask
from beacontrade.decomposition.run import Run
from beacontrade.models.reference import energy_unit

# The beacons' limit counts as lifted at this many times the most that it, or any limit, asks for.
LIFT = 1e3


class Trials:
    def __init__(self, run: Run) -> None:
        self.run = run
        # Whether every question had a proven answer, without which a conflict may not be minimal.
        self.is_decided = True

    def conflicts(self, network: Network) -> bool:
        return self._decide(network)[0] == "infeasible"

    def plan_for(self, network: Network) -> Plan | None:
        return self._decide(network)[1]

    def _decide(self, network: Network) -> tuple[str, Plan | None]:
        is_limited = ~np.isnan(list(network.limits.values())).all(axis=0) & ~network.optional
        if network.rules:  # They may need any row.
            is_limited[:] = True
        if not is_limited.any():
            return "optimal", Plan.idle(network)
        network = replace(network, objective=None)
        rows = np.flatnonzero(is_limited)  # Any other row can be left silent.
        verdict = ask(self.run, network.subset(rows), "feasibility")
        self.is_decided &= verdict.status != "failed"
        whole = Presolved(network.subset(rows), rows, network)
        return verdict.status, whole.restore(verdict.plan) if verdict.plan else None


def loosened(
    network: Network,
    values: Mapping[str, float | None],
    rows: Flags | None = None,
    *,
    is_lawful: bool = True,
) -> Network:
    """The network with each key no tighter than its value, or lifted where that is None."""
    limits, caps = dict(network.limits), network.supply.caps
    rules = {rule.key: rule for rule in network.rules}
    for key, value in values.items():
        if key in rules:
            if value is None:
                del rules[key]
            else:
                rules[key] = replace(rules[key], bound=value)
        elif key == POWER_LIMIT:
            wanted = value or LIFT * max(network.max_power, _power_asked(network))
            lawful = _rounded_down(network.supply.legal_caps) if is_lawful else np.inf
            caps = np.maximum(caps, np.fmin(wanted, lawful))
        else:
            is_lifted = value is None or (value == 0 and not key.endswith("_db"))
            looser = np.minimum if loosening_sign(key) < 0 else np.maximum
            eased = looser(limits[key], math.nan if is_lifted else value or 0.0)
            limits[key] = eased if rows is None else np.where(rows, eased, limits[key])
    return replace(network, rules=tuple(rules.values())).with_limits(limits).with_caps(caps)


@np.errstate(invalid="ignore")
def _rounded_down(values: Floats) -> Floats:
    """To four digits, so that a value stays legal as it is printed."""
    unit = 10 ** (np.floor(np.log10(values)) - 3)
    return np.asarray(np.floor(values / unit * (1 + 1e-12)) * unit)


@np.errstate(divide="ignore", invalid="ignore")
def _power_asked(network: Network) -> float:
    stored = np.fmax(network.per_second("min_energy_j"), network.sure_draw)
    asked = np.nan_to_num([stored / energy_unit(network), network.wake_power]).max()
    return max(float(asked), network.range_of(POWER, 0.0, math.inf)[0])


def limit_values(network: Network) -> dict[str, Floats]:
    return {POWER_LIMIT: network.supply.caps, **network.limits}


def natural_size(key: str, values: Floats) -> Floats:
    """The change in a value that scales the limit by about one."""
    return np.full_like(values, 10 / math.log(10)) if key.endswith("_db") else values


def moved(network: Network, steps: Mapping[str, Floats]) -> Network:
    """The network with each limit looser by its step."""
    limits = limit_values(network)
    limits |= {key: limits[key] + loosening_sign(key) * step for key, step in steps.items()}
    caps = limits.pop(POWER_LIMIT)
    return network.with_limits(limits).with_caps(caps)
