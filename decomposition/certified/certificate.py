"""What the search on the price and the search on the beacons share: their course and verdict."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Generic

import numpy as np

from beacontrade.data.choices import StepName, StoppedBy
from beacontrade.decomposition.certified.incumbent import Goal, Incumbent
from beacontrade.decomposition.certified.presolve import Presolved
from beacontrade.decomposition.certified.tree import Ending, Frontier, NodeType, explore
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.run import STOPS, Run, Verdict


class CertifiedSearch(ABC, Generic[NodeType]):
    """Only a value above `to_pass` matters. All values leave out what is certain."""

    def __init__(
        self, run: Run, presolved: Presolved, goal: Goal, measure: GapMeasure, to_pass: float
    ) -> None:
        self._run, self._presolved, self._goal, self._measure = run, presolved, goal, measure
        self._network = presolved.network
        self._best = Incumbent(run, self._network, measure, goal, to_pass)
        self._frontier: Frontier[NodeType] = Frontier()

    def verdict(self) -> Verdict:
        """Search until the goal is met. Whatever stops it, the best plan so far is returned."""
        stopped_by: StoppedBy | None = None
        try:
            self._plant()
            if self._explore() is Ending.WORK_LIMIT:
                stopped_by = "iterations"
            elif self._goal == "optimum" and self._best.trades:
                self._polish()
        except STOPS as stop:
            stopped_by = self._run.why_stopped(stop)
        return self._conclude(stopped_by)

    @property
    def cutoff(self) -> float:
        return self._best.cutoff

    def _explore(self) -> Ending:
        return explore(self._frontier, self)

    @abstractmethod
    def reason_to_stop(self) -> Ending | None: ...

    @abstractmethod
    def children(self, node: NodeType) -> list[NodeType]: ...

    @abstractmethod
    def _plant(self) -> None:
        """Put the root into the frontier."""

    @abstractmethod
    def _polish(self) -> None:
        """Find the last digits of the best plan."""

    @property
    @abstractmethod
    def _bound(self) -> float: ...

    @property
    @abstractmethod
    def _steps(self) -> int: ...

    @abstractmethod
    def _certified_over(self) -> str: ...

    def _record(self, step: StepName = "node") -> None:
        if self._goal == "optimum" and (point := self._best.point):
            certain = self._measure.certain
            whole = replace(point, value=point.value + certain)
            chosen = self._network.supply.optional.any() and point.plan.installed is not None
            number = int(np.sum(point.plan.installed)) if chosen else None  # type: ignore[arg-type]
            self._run.record(self._steps, step, whole, float(self._bound + certain), number)

    def _conclude(self, stopped_by: StoppedBy | None) -> Verdict:
        bound, best, measure = self._bound, self._best.point, self._measure
        known = bound + measure.certain if math.isfinite(bound) else None
        if best is None:
            if bound == -math.inf:
                return Verdict("infeasible", "No plan meets the limits.")
            if bound <= self.cutoff:
                return Verdict("optimal", "No plan beats the cutoff.", None, known)
            return self._run.unfinished(stopped_by, None, known)
        plan = self._presolved.restore(best.plan)
        if self._goal != "feasibility" and max(bound, best.value) <= measure.break_even:
            message = "No feasible plan earns more than zero."
            return Verdict("no_trade", message, plan, 0.0, absolute_gap=measure.resolution)
        if bound > self.cutoff:
            return self._run.unfinished(stopped_by, plan, known)
        message, absolute = (
            f"Certified over {self._certified_over()}.",
            measure.absolute_gap(best.value),
        )
        return Verdict("optimal", message, plan, known, absolute_gap=absolute)
