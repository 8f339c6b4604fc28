"""The frame: the two periods that slots must fit in. Whatever needs their lengths asks here."""

from typing import Any, NamedTuple

from beacontrade.data.arrays import Flags, Floats


class Period(NamedTuple):
    """The slots of all served devices take at most `constant + per_emitting × β` of the frame."""

    row: str
    slot: str
    constant: float
    per_emitting: float

    def length(self, emitting_time: Any, share: Any = 1) -> Any:
        """For a share of the devices, `emitting_time` is that share times β."""
        return self.constant * share + self.per_emitting * emitting_time

    def even_slots(self, emitting_time: float, count: Floats, users: Flags) -> Floats:
        return users * max(float(self.length(emitting_time)), 0.0) / max(float(count @ users), 1.0)


EMITTING = Period("emitting_period", "backscatter_time", constant=0, per_emitting=1)
SLEEPING = Period("sleeping_period", "active_time", constant=1, per_emitting=-1)
PERIODS = (EMITTING, SLEEPING)
SLOTS = tuple(period.slot for period in PERIODS)
