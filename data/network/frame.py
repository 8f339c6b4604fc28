"""The frame: the two periods that slots must fit in. Whatever needs their lengths asks here."""

from typing import Any, NamedTuple


class Period(NamedTuple):
    """The served devices' slots and overheads take at most `constant + per_emitting × β`."""

    row: str
    slot: str
    constant: float
    per_emitting: float

    def length(self, emitting_time: Any, share: Any = 1) -> Any:
        """For a share of the devices, `emitting_time` is that share times β."""
        return self.constant * share + self.per_emitting * emitting_time

    @property
    def radio(self) -> str:
        return self.slot.removesuffix("_time")

    @property
    def overhead(self) -> str:
        return f"{self.radio}_overhead_s"

    @property
    def top_rate(self) -> str:
        return f"max_{self.radio}_rate_mbit"


EMITTING = Period("emitting_period", "backscatter_time", constant=0, per_emitting=1)
SLEEPING = Period("sleeping_period", "active_time", constant=1, per_emitting=-1)
PERIODS = (EMITTING, SLEEPING)
SLOTS = tuple(period.slot for period in PERIODS)
