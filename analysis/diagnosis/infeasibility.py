"""Why a scenario is infeasible, and what to do about it, as far as the time allows."""

import math
import shlex

import numpy as np

from beacontrade.analysis.diagnosis import conflict
from beacontrade.analysis.diagnosis.remedies import Remedies, Remedy, fewest_to_leave_out
from beacontrade.analysis.diagnosis.variants import Trials
from beacontrade.data.errors import some
from beacontrade.data.network import Network
from beacontrade.data.plans import hopeless
from beacontrade.data.plans.shortfalls import describe_shortfalls, shortfalls
from beacontrade.decomposition.run import STOPS, OutOfTime, Run, SolverBroke

# `solve` spends this long on its message, or a few times its own time. On a large network it
# goes on until it has a remedy.
SUMMARY_SECONDS, SUMMARY_FACTOR = 10.0, 3
# Beyond this many rows, choosing whom to leave out takes longer than finding a looser limit.
QUICK_ROWS = 300


class Infeasibility:
    """Each finding is kept as it is made, so that a stop loses none of them."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run, self._network, self._trials = run, network, Trials(run)
        optional = set(network.names[network.optional])
        self.shortfalls = [entry for entry in shortfalls(network) if entry.device not in optional]
        self._hopeless = hopeless(network) & ~network.optional
        self.left_out, self._is_fewest = np.zeros(len(network)), False
        self.items: list[conflict.Item] = []
        self.options: list[list[Remedy]] = []
        self._keys: list[str] = []
        self._stop = ""

    def study(self, *, in_brief: bool) -> None:
        try:
            self._study(in_brief)
        except STOPS as stop:
            self._stop = self._run.cause(self._run.why_stopped(stop))

    def _study(self, in_brief: bool) -> None:
        run, network = self._run, self._network
        seconds = max(SUMMARY_SECONDS, SUMMARY_FACTOR * run.seconds) if in_brief else math.inf
        soon, is_quick = run.child(seconds=seconds), len(network) <= QUICK_ROWS
        trials = self._trials = Trials(soon if is_quick else run)
        self._keys = conflict.conflicting_keys(trials, network)
        if is_quick:
            self.left_out, self._is_fewest = fewest_to_leave_out(trials, network, self._hopeless)
        at_fault = self._hopeless | (self.left_out > 0)
        for option in Remedies(trials, network, at_fault).options(self._keys):
            self.options.append(option)
            if in_brief:
                break
        trials.run = soon
        if not is_quick:
            self.left_out, self._is_fewest = fewest_to_leave_out(trials, network, self._hopeless)
        if not (in_brief and self.shortfalls):
            suspects = np.flatnonzero(at_fault).tolist()
            self.items = conflict.minimal_conflict(trials, network, self._keys, suspects)

    def cause(self) -> str:
        if self.shortfalls:
            return describe_shortfalls(self.shortfalls)
        if self.items:
            return conflict.describe(self._network, self.items)
        return conflict.no_plan_meets(self._keys or ["the limits"])

    def message(self) -> str:
        cures = [self._serving_fewer()] * self.serves_some()
        cures += [" and ".join(map(str, option)) for option in self.options[:1]]
        advice = f"To make it feasible, {'; or '.join(cures)}."
        if not cures:
            advice = f"{self._stop or 'The search ended'} before a remedy was found."
        doubt = "" if self._trials.is_decided else " Some solves failed, so less may be needed."
        return f"{self.cause()} {advice}{doubt}"

    def serves_some(self) -> bool:
        """Whether leaving devices out is a remedy, and not the same as walking away."""
        return bool(0 < self.left_out.sum() < self._network.count @ self._network.sends)

    def _serving_fewer(self) -> str:
        network, rows = self._network, np.flatnonzero(self.left_out)
        names = network.names[rows].tolist()
        parts = [
            name if gone == count else f"{gone:.0f} of {name}"
            for name, gone, count in zip(
                names, self.left_out[rows], network.count[rows], strict=True
            )
        ]
        paths = [f"devices.{name}.optional=true" for name in (names if len(names) <= 3 else "*")]
        flags = " ".join(f"--set {shlex.quote(path)}" for path in paths)
        number = f"{self.left_out.sum():,.0f} of {network.device_count:,.0f} devices"
        return f"leave out {some(parts)} ({number}{', the fewest' * self._is_fewest}) with {flags}"


def summarise(run: Run, network: Network) -> str:
    """One message on an infeasible network."""
    found = Infeasibility(run, network)
    found.study(in_brief=True)
    return found.message()


def cause_of(run: Run, network: Network) -> str:
    """The cause alone, which takes a few solves at most."""
    found = Infeasibility(run, network)
    if found.shortfalls:
        return found.cause()
    try:
        return conflict.no_plan_meets(conflict.conflicting_keys(Trials(run), network))
    except (OutOfTime, SolverBroke):
        return found.cause()
