"""Solve at margins, replay the plan, move the margins, and confirm on fresh draws."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from beacontrade.data.arrays import Flags, Floats, decibels, or_none
from beacontrade.data.choices import Status, StoppedBy
from beacontrade.data.evaluator import evaluate
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.reliability.channels import CONFIRM, DESIGN, Channels, Fading
from beacontrade.decomposition.reliability.impossible import lenient_margins, out_of_reach
from beacontrade.decomposition.reliability.margins import Fit, Margins, first_margins, fitted
from beacontrade.decomposition.reliability.outcomes import outcomes
from beacontrade.decomposition.reliability.sampling import Sampling
from beacontrade.decomposition.result import Result, amended, solved_plan
from beacontrade.decomposition.run import STOP_WORDS, OutOfTime, Run

# Solves a network. With a plan, whom it serves and what it installs are held.
Solve = Callable[[Network, Plan | None], Result]
# The share of each device's risk that the limits on its received power get, and if there is then
# no plan, the others that are tried.
SPLITS = (0.85, 0.97, 0.6)
# The margins move freely for so many rounds with the same beacons, or until the late round. Then
# they only grow, until the last.
FREE_ROUNDS, LATE_ROUND, MOST_ROUNDS = 4, 7, 30
# They have settled once the promises could rise by no more than this share.
SETTLED = 2e-3
# The first plan only shows where the margins lie, and is never the last.
FIRST_GAP = 1e-2
# Under a time limit, a search among choices gets this share of what is left.
SEARCH_SHARE = 0.6


class Planner:
    def __init__(self, run: Run, network: Network, fading: Fading, solve: Solve) -> None:
        self._run, self._network, self._fading, self._solve = run, network, fading, solve
        self._sampling = Sampling.of(fading)
        self._design = Channels(fading, self._sampling.design_draws, run.options.seed, DESIGN)
        self._risk, self._splits = self._sampling.risk, list(SPLITS)
        self._attempts = self._rounds = 0
        self._has_choices = "optional" in network.nonsmooth_keys
        self.margins = Margins.none(network)
        self._idle: Result | None = None
        # The last result with a plan, and its margins.
        self._last: tuple[Result, Margins] | None = None

    def result(self) -> Result:
        try:
            return self._settled()
        except (OutOfTime, KeyboardInterrupt) as stop:
            why = self._run.why_stopped(stop)
            return self._unverified(f"{STOP_WORDS[why]} before the promises were confirmed.", why)

    def _settled(self) -> Result:
        network, held, searched = self._network, None, None
        installed, same = None, 0
        self.margins = first_margins(
            network, self._design, self._risk, SPLITS[0], network.supply.caps
        )
        for self._rounds in range(1, MOST_ROUNDS + 1):
            result = self._solved(self.margins, held)
            if not _trades(result):
                if held is None and (ending := self._without_trade(result)):
                    return ending
                held = None
                continue
            self._last, plan = (result, self.margins), _plan(result)
            searched = result if held is None else searched
            assert searched is not None
            # Margins that were fitted to another choice of beacons say little of this one.
            same = same + 1 if np.array_equal(plan.installed, installed) else 1  # type: ignore[arg-type]
            installed = plan.installed
            is_late = same >= FREE_ROUNDS or self._rounds >= LATE_ROUND
            fit = self._fit(plan, result, only_grows=is_late)
            is_final = held is None or searched.status != "optimal"
            if not self._is_settled(fit, plan, result):
                self.margins = fit.margins
                held = plan if self._has_choices else None
            elif not is_final:
                held = None
            elif confirmed := self._confirmed(result, plan, searched):
                return confirmed
        return self._unverified("The margins did not settle, so no promise is confirmed.")

    def _solved(self, margins: Margins, held: Plan | None) -> Result:
        self._run.pass_on_stop()
        self._run.trace.clear()
        is_search, gap = held is None and self._has_choices, self._run.options.gap
        with (
            self._share_of_time(SEARCH_SHARE if is_search else 1),
            self._run.with_options(gap=max(gap, FIRST_GAP) if self._rounds == 1 else gap),
        ):
            return self._solve(margins.on(self._network), held)

    @contextlib.contextmanager
    def _share_of_time(self, share: float) -> Iterator[None]:
        deadline, now = self._run.deadline, time.perf_counter()
        self._run.deadline = now + share * (deadline - now)
        try:
            yield
        finally:
            self._run.deadline = deadline

    def _without_trade(self, result: Result) -> Result | None:
        """The ending, or None once there are other margins to try."""
        if result.status == "failed":
            return self._unverified(result.message, result.stopped_by) if self._last else result
        network, lenient = self._network, None
        self._idle = result if result.status == "no_trade" else self._idle
        if result.status == "infeasible" and (
            why := out_of_reach(self.margins.on(network), network, self._design)
        ):
            return amended(result, message=why)
        if len(self._splits) > 1:
            lenient = self._solved(lenient_margins(network, self._design), None)
        if lenient and _trades(lenient):
            del self._splits[0]
            self.margins = self._fit(_plan(lenient), lenient).margins
            return None
        if lenient and lenient.status == "infeasible":
            return amended(lenient, message="No plan meets the limits with the reliability.")
        if self._idle:
            message = "No plan earns more than zero at the margins that the reliability needs."
            return amended(self._idle, message=message, upper_bound=None, gap=None)
        message = (
            "No plan meets the limits at the margins that the reliability needs, though none is "
            "shown to be impossible. `beacontrade explain` finds a reliability that can be met."
        )
        return amended(result, status="failed", message=message)

    def _fit(self, plan: Plan, result: Result, *, only_grows: bool = False) -> Fit:
        parts = self._design, self._risk, self._splits[0], self._run.pass_on_stop
        return fitted(
            self._network, plan, _promised(result), *parts, self.margins if only_grows else None
        )

    def _promising(self, plan: Plan) -> Flags:
        return self._fading.promises & self._network.sends & (plan.served_in(self._network) > 0)

    def _is_settled(self, fit: Fit, plan: Plan, result: Result) -> bool:
        rows = self._promising(plan)
        if (fit.kept < self._sampling.to_accept + self._sampling.risk - self._risk)[rows].any():
            return False
        design, promised = solved_plan(result)[0], _promised(result)
        # With data to spare, what the better margins would carry tells what they could save.
        spare = (
            evaluate(fit.margins.on(self._network), plan).capacity - evaluate(design, plan).capacity
        )
        is_near = np.abs(spare[rows]).sum() <= SETTLED * promised[rows].sum()
        return self._rounds >= FREE_ROUNDS or (self._rounds > 1 and bool(is_near))

    def _confirmed(self, result: Result, plan: Plan, searched: Result) -> Result | None:
        """None if a promise fails. Its row then aims higher, and the next attempt draws anew."""
        sampling, rows, promised = self._sampling, self._promising(plan), _promised(result)
        purpose, kept = CONFIRM + self._attempts, np.full(len(rows), np.nan)
        fresh = Channels(self._fading, sampling.fresh_draws, self._run.options.seed, purpose)
        for found in outcomes(self._network, plan, fresh, rows):
            self._run.pass_on_stop()
            kept[found.row] = found.share_with(promised[found.row])
        self._attempts += 1
        if (fails := kept < sampling.to_confirm).any():
            self._risk = np.where(
                fails, np.maximum(self._risk - sampling.error, self._risk / 2), self._risk
            )
            self.margins = self._fit(plan, result, only_grows=True).margins
            return None
        said = f"Every promise held in {fresh.size:,} fresh channels."
        if searched.status == "optimal":
            proof = searched.message[:1].lower() + searched.message[1:]
            message = f"{said} At its margins, the plan is {proof}"
            return self._with_margins(result, "verified", message, kept)
        message = f"{said} At its margins, a better plan may exist: {searched.message}"
        return self._with_margins(result, searched.status, message, kept, searched.stopped_by)

    def _unverified(self, message: str, stopped_by: StoppedBy | None = None) -> Result:
        if self._last is None:
            self._run.deadline = -np.inf
            return self._solve(self.margins.on(self._network), None)
        result, self.margins = self._last
        unknown = np.full(len(self._network), np.nan)
        return self._with_margins(result, "unverified", message, unknown, stopped_by)

    def _with_margins(
        self,
        result: Result,
        status: Status,
        message: str,
        kept: Floats,
        stopped_by: StoppedBy | None = None,
    ) -> Result:
        """Other margins might earn more, so the search's bound is none for this problem."""
        promises, run = self._fading.promises & self._network.sends, self._run
        margins = [-decibels(f) + 0.0 for f in (self.margins.received, self.margins.gateway)]
        columns = (or_none(np.where(promises, column, np.nan)) for column in (*margins, kept))
        devices = tuple(
            row._replace(
                received_power_dbm=row.received_power_dbm
                and row.received_power_dbm + (beacon or 0),
                beacon_margin_db=beacon,
                gateway_margin_db=gateway,
                reliability=share,
            )
            for row, beacon, gateway, share in zip(result._devices, *columns, strict=True)
        )
        facts: dict[str, Any] = dict.fromkeys(("upper_bound", "lower_bound", "gap"))
        facts |= {"stopped_by": stopped_by, "interrupted": run.interrupted}
        return amended(result, status=status, message=message, _devices=devices, **facts)


def _trades(result: Result) -> bool:
    return result.status in ("optimal", "limit", "stalled")


def _plan(result: Result) -> Plan:
    plan = solved_plan(result)[1]
    assert plan is not None
    return plan


def _promised(result: Result) -> Floats:
    return np.array([row.throughput_mbit for row in result._devices])
