"""Solves of the whole problem that local methods share: schedule, release and the KKT test."""

from dataclasses import replace

import numpy as np

from beacontrade.data.network import PERIODS, Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.run import CAUTIOUS, COLD, TRIAL, WARM, Point, Run, Tuning
from beacontrade.models.blocks import confined, fixed
from beacontrade.models.draft import draft_of
from beacontrade.models.plans import guess, load_plan, read_plan
from beacontrade.models.problems import whole_model
from beacontrade.models.sites import fix_pieces
from beacontrade.solvers.outcome import Solution

# At a KKT point, no feasible direction gains this share of the profit, to first order.
KKT_TOLERANCE = 1e-5
PROBE_RADIUS = 1e-6


class WholeProblem:
    """One model, translated once; blocks are chosen by fixing its variables."""

    def __init__(self, run: Run, network: Network) -> None:
        self.run, self.network = run, network
        self.model = whole_model(network, run.options.problem)
        self.scale = draft_of(self.model).reference

    def varying(self, point: Point) -> float:
        """The size of the objective, without the fees that every plan earns."""
        return min(abs(point.value), abs(point.value - self.network.certain_value))

    def schedule(self, power: float, emitting_time: float) -> Point | None:
        """The best slots for a contract, with their multipliers, if any are feasible."""
        with fixed(self.model.beacon_power, self.model.emitting_time):
            return self._solve(guess(self.network, power, emitting_time), COLD)

    def reschedule(self, near: Point, power: float, emitting_time: float) -> Point | None:
        """The same, starting from a nearby point's slots, stretched, and its multipliers."""
        plan = near.plan
        before, now = (
            np.array([self.network.free_time(period, time) for period in PERIODS])
            for time in (plan.emitting_time, emitting_time)
        )
        if before.min() <= 1e-6 * plan.emitting_time:
            return self.schedule(power, emitting_time)
        scattering, sending = (now / before)[:, None] * [plan.backscatter_time, plan.active_time]
        with fixed(self.model.beacon_power, self.model.emitting_time):
            return self._solve(
                Plan(power, emitting_time, scattering, sending), TRIAL, near.solution
            )

    def release(self, plan: Plan, tuning: Tuning = WARM) -> Point | None:
        """Ipopt on every variable at once, from a plan."""
        return self._solve(plan, tuning)

    def is_stationary(self, point: Point) -> bool:
        """The KKT test for a point from `release`, which has all of its multipliers."""
        assert point.solution is not None
        return self._is_small(point.solution.first_order_gap, point)

    def passes_kkt(self, point: Point) -> bool:
        """The KKT test for a point that blocks reached.

        A schedule's multipliers are not unique where limits meet, and say nothing of the rows in
        power and emitting time alone. A solve in a tiny box around the contract finds those that
        fit best; what then still pushes on the box's walls is the residual.
        """
        model, plan = self.model, point.plan
        reach, time_reach = PROBE_RADIUS * plan.power, PROBE_RADIUS * self.scale.emitting_time
        with (
            confined(model.beacon_power, plan.power - reach, plan.power + reach),
            confined(
                model.emitting_time,
                plan.emitting_time - time_reach,
                plan.emitting_time + time_reach,
            ),
        ):
            probe = self._solve(plan, WARM) or self._solve(plan, CAUTIOUS)
        if probe is None or probe.solution is None:
            return False
        gain = probe.value - point.value + probe.solution.first_order_gap
        return self._is_small(gain + self._push(probe.solution), point)

    def multipliers_at(self, point: Point) -> Point:
        """The point with the multipliers of its schedule, or with none if that solve fails."""
        return self.schedule(point.plan.power, point.plan.emitting_time) or replace(
            point, solution=None
        )

    def _push(self, solution: Solution) -> float:
        gain = 0.0
        for variable in (self.model.beacon_power, self.model.emitting_time):
            if not variable.fixed:
                slope = solution.reduced_cost(variable)
                gain += max(slope * (bound - variable.value) for bound in variable.bounds)
        return gain

    def _is_small(self, gain: float, point: Point) -> bool:
        return bool(gain <= KKT_TOLERANCE * max(self.varying(point), 1e-3 * self.scale.money))

    def _solve(
        self, start: Plan, tuning: Tuning, warm_from: Solution | None = None
    ) -> Point | None:
        load_plan(self.model, start)
        if self.network.nonsmooth_keys:
            # Only `schedule` comes here, and the power settles the pieces.
            fix_pieces(self.model)
        solution = self.run.solve(self.model, tuning, warm_from)
        point = self.run.score(self.network, read_plan(self.model), solution) if solution else None
        return point if point and point.is_feasible else None
