"""One line of a method's trace."""

from typing import NamedTuple

from beacontrade.data.choices import StepName


class Step(NamedTuple):
    """One accepted step. `objective` is the evaluator's value of the plan held after it."""

    iteration: int
    step: StepName
    objective: float | None
    upper_bound: float | None = None
    beacon_power_w: float | None = None
    emitting_time: float | None = None
    feasible: bool = True
    lower_bound: float | None = None
    # How many beacons, where they are a choice.
    installed: int | None = None


class Moment(NamedTuple):
    """The best value and the bound, so many seconds into a run."""

    seconds: float
    objective: float | None
    bound: float | None
