"""Solve at margins, replay the plan, move the margins, and confirm on fresh draws."""

from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Status, StoppedBy
from beacontrade.data.network import Fading, Margins, Network
from beacontrade.data.plans import Plan, evaluate
from beacontrade.decomposition.reliability.channels import CONFIRM, DESIGN, Channels
from beacontrade.decomposition.reliability.fewer import with_fewer
from beacontrade.decomposition.reliability.impossible import lenient_margins, out_of_reach
from beacontrade.decomposition.reliability.margins import Fit, first_margins, fitted, stretched
from beacontrade.decomposition.reliability.outcomes import outcomes
from beacontrade.decomposition.reliability.rounds import Round, solved_at
from beacontrade.decomposition.reliability.sampling import Sampling
from beacontrade.decomposition.run import STOPS, Decide, Run, Verdict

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


def with_reliability(decide: Decide, fading: Fading) -> Decide:
    """The method that keeps these promises, by calling another at margins."""
    return lambda run, network: Planner(run, network, fading, decide).verdict()


class Planner:
    def __init__(self, run: Run, network: Network, fading: Fading, decide: Decide) -> None:
        self._run, self._network, self._fading, self._decide = run, network, fading, decide
        self._sampling = Sampling.of(fading)
        self._design = Channels(fading, self._sampling.design_draws, run.options.seed, DESIGN)
        self._risk, self._splits = self._sampling.risk, list(SPLITS)
        self._attempts = self._rounds = self._since = 0
        # The numbers of beacons below which one fewer was tried.
        self._numbers_tried: set[int] = set()
        self._has_choices = "optional" in network.nonsmooth_keys
        self._margins = Margins.none(network)
        self._idle: Verdict | None = None
        # The verdict of the last search among the choices, the last round with a plan, and the
        # round that a stop returns.
        self._searched = Verdict("failed", "")
        self._last: Round | None = None
        self._best: Round | None = None

    def verdict(self) -> Verdict:
        try:
            return self._settled()
        except STOPS as stop:
            why = self._run.why_stopped(stop)
            if self._best is None:
                return self._run.unfinished(why)
            return self._unverified(
                f"{self._run.cause(why)} before the promises were confirmed.", why
            )

    def _settled(self) -> Verdict:
        network, held, same = self._network, None, 0
        self._margins = first_margins(network, self._design, self._risk, SPLITS[0])
        for self._rounds in range(1, MOST_ROUNDS + 1):
            before, found = self._last, self._round(held)
            if not found.trades:
                if held is None and (ending := self._without_trade(found.verdict)):
                    return ending
                held = None
                continue
            # Margins that were fitted to another choice of beacons say little of this one.
            same = same + 1 if before and found.installs_as(before) else 1
            fit = self._fit(
                found, only_grows=same >= FREE_ROUNDS or self._rounds - self._since >= LATE_ROUND
            )
            if not self._is_settled(fit, found):
                self._margins, held = fit.margins, found.plan if self._has_choices else None
            elif held is not None and self._searched.status == "optimal":
                held = None
            elif fewer := self._with_fewer(found):
                self._margins, self._last, same = fewer.margins, fewer, 0
                held, self._since = fewer.plan, self._rounds
            elif confirmed := self._confirmed(found):
                return confirmed
        return self._unverified("The margins did not settle, so no promise is confirmed.")

    def _round(self, held: Plan | None) -> Round:
        with self._child(is_search=held is None) as child:
            found, last = (
                solved_at(self._decide, child, self._network, self._margins, held),
                self._last,
            )
            if held is None:
                is_beaten = (
                    last and last.verdict.margins is self._margins and last.value > found.value
                )
                if last and is_beaten and found.verdict.status in ("limit", "stalled", "failed"):
                    open_gap = child.unfinished(found.verdict.stopped_by, last.plan)
                    found = last._replace(verdict=replace(open_gap, margins=self._margins))
                self._searched = found.verdict
            if found.trades:
                is_whole = self._searched.status == found.verdict.status == "optimal"
                if self._best is None or is_whole or found.value > self._best.value:
                    self._best = found
                self._last = found
        return found

    def _with_fewer(self, found: Round) -> Round | None:
        """Once for each number of beacons."""
        number = 0 if found.plan.installed is None else int(found.plan.installed.sum())
        if number in self._numbers_tried or number <= max(self._network.installed_range[0], 1):
            return None
        self._numbers_tried.add(number)
        return with_fewer(self._decide, self._run, self._network, found, number - 1, self._fit)

    def _child(self, *, is_search: bool) -> Run:
        run, share = self._run, SEARCH_SHARE if is_search and self._has_choices else 1
        gap = max(run.options.gap, FIRST_GAP) if self._rounds == 1 else run.options.gap
        start = self._last.plan if self._last else None
        return run.child(seconds=share * run.seconds_left, shown=True, start=start, gap=gap)

    def _without_trade(self, verdict: Verdict) -> Verdict | None:
        """The ending, or None once there are other margins to try."""
        if verdict.status == "failed":
            return self._unverified(verdict.message, verdict.stopped_by) if self._best else verdict
        network, lenient = self._network, None
        self._idle = verdict if verdict.status == "no_trade" else self._idle
        if verdict.status == "infeasible" and (
            why := out_of_reach(self._margins.on(network), network, self._design)
        ):
            return replace(verdict, message=why)
        if len(self._splits) > 1:
            with self._child(is_search=True) as child:
                lenient = solved_at(
                    self._decide, child, self._network, lenient_margins(network, self._design)
                )
        if lenient and lenient.trades:
            del self._splits[0]
            self._margins = self._fit(lenient).margins
            return None
        if lenient and lenient.verdict.status == "infeasible":
            return replace(
                lenient.verdict, message="No plan meets the limits with the reliability."
            )
        if self._idle:
            message = "No plan earns more than zero at the margins that the reliability needs."
            return replace(self._idle, message=message, upper_bound=None, gap=None)
        message = (
            "No plan meets the limits at the margins that the reliability needs, though none is "
            "shown to be impossible. `beacontrade explain` finds a reliability that can be met."
        )
        return replace(verdict, status="failed", message=message)

    def _fit(self, found: Round, *, only_grows: bool = False) -> Fit:
        parts = self._design, self._risk, self._splits[0], self._run.watch
        at_least = self._margins if only_grows else None
        return fitted(self._network, found.plan, found.promised, *parts, at_least)

    def _promising(self, plan: Plan) -> Flags:
        return self._fading.promises & self._network.sends & (plan.served_in(self._network) > 0)

    def _is_settled(self, fit: Fit, found: Round) -> bool:
        plan, rows = found.plan, self._promising(found.plan)
        if (fit.kept < self._sampling.to_accept + self._sampling.risk - self._risk)[rows].any():
            return False
        # With data to spare, what the better margins would carry tells what they could save.
        now, refitted = (evaluate(n, plan) for n in (found.design, fit.margins.on(self._network)))
        spare = np.abs(refitted.capacity - now.capacity)[rows].sum()
        is_near = spare <= SETTLED * now.throughput[rows].sum()
        return self._rounds >= FREE_ROUNDS or (self._rounds > 1 and bool(is_near))

    def _confirmed(self, found: Round) -> Verdict | None:
        """None if a promise fails. Its row then aims higher, and the next attempt draws anew."""
        sampling, rows, promised = self._sampling, self._promising(found.plan), found.promised
        as_solved, plan = found, stretched(found.design, found.plan, rows)
        found = found._replace(verdict=replace(found.verdict, plan=plan))
        purpose, kept = CONFIRM + self._attempts, np.full(len(rows), np.nan)
        fresh = Channels(self._fading, sampling.fresh_draws, self._run.options.seed, purpose)
        for outcome in outcomes(self._network, found.plan, fresh, rows):
            self._run.watch()
            kept[outcome.row] = outcome.share_with(promised[outcome.row])
        self._attempts += 1
        if (fails := kept < sampling.to_confirm).any():
            self._risk = np.where(
                fails, np.maximum(self._risk - sampling.error, self._risk / 2), self._risk
            )
            self._margins = self._fit(as_solved, only_grows=True).margins
            return None
        said, searched = f"Every promise held in {fresh.size:,} fresh channels.", self._searched
        if searched.status == "optimal":
            proof = searched.message[:1].lower() + searched.message[1:]
            return self._ending(
                found, "verified", f"{said} At its margins, the plan is {proof}", kept
            )
        message = f"{said} At its margins, a better plan may exist: {searched.message}"
        return self._ending(found, searched.status, message, kept, searched.stopped_by)

    def _unverified(self, message: str, stopped_by: StoppedBy | None = None) -> Verdict:
        if self._best is None:
            return Verdict("failed", message, stopped_by=stopped_by)
        unknown = np.full(len(self._network), np.nan)
        return self._ending(self._best, "unverified", message, unknown, stopped_by)

    def _ending(
        self,
        found: Round,
        status: Status,
        message: str,
        kept: Floats,
        stopped_by: StoppedBy | None = None,
    ) -> Verdict:
        """Other margins might earn more, so the search's bound is none for this problem."""
        self._run.retrace(found.trace)
        verdict = Verdict(status, message, found.plan, None, stopped_by)
        promising = self._fading.promises & self._network.sends
        return replace(verdict, margins=found.verdict.margins, promising=promising, kept=kept)
