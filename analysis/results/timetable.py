"""A plan's slots, laid end to end in the seconds of one frame."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from beacontrade.data.network import EMITTING, SLEEPING
from beacontrade.data.network.frame import Period

# With more devices than this, those of a row share a line, and follow each other within it.
MOST_LINES = 200_000


class Slot(NamedTuple):
    """`number` counts the served devices of a row from 1, and the line is for `devices` of them."""

    name: str
    number: int | None
    devices: int | None
    activity: Literal["emit", "backscatter", "active"]
    start_s: float
    stop_s: float


def timetable(rows: Sequence[Any], emitting_time: float, frame: float) -> Iterator[Slot]:
    """From a result's device rows. Tags reflect while the beacons emit, and radios send after."""
    served = [row.count if row.served is None else row.served for row in rows]
    if emitting_time:
        yield Slot("beacons", None, None, "emit", 0.0, emitting_time * frame)
    # Each period's slots start with it.
    starts: dict[Any, tuple[float, Period]] = {
        "backscatter": (0.0, EMITTING),
        "active": (emitting_time * frame, SLEEPING),
    }
    is_listed = sum(served) <= MOST_LINES
    for activity, (now, period) in starts.items():
        end = min(now + period.length(emitting_time) * frame, frame)
        shares = [getattr(row, period.slot) for row in rows]
        used = frame * sum(number * share for number, share in zip(served, shares, strict=True))
        # A plan may overrun a period by the solver's tolerance.
        seconds = frame * min((end - now) / used, 1) if used else 0
        for row, number, share in zip(rows, served, shares, strict=True):
            devices = 1 if is_listed else max(number, 1)
            for first in range(1, number + 1, devices) if share else ():
                start, now = now, min(now + devices * share * seconds, end)
                yield Slot(row.name, first, devices, activity, start, now)
