"""A plan's slots, laid end to end in the seconds of one frame."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from beacontrade.data.network import EMITTING, SLEEPING

# With more devices than this, those of a row share a line, in which they follow each other with
# their overheads.
MOST_LINES = 200_000


class Slot(NamedTuple):
    """`number` counts the served devices of a row from 1, and the line is for `devices` of them."""

    name: str
    number: int | None
    devices: int | None
    activity: Literal["emit", "backscatter", "active", "backscatter overhead", "active overhead"]
    start_s: float
    stop_s: float


def timetable(rows: Sequence[Any], emitting_time: float, frame: float) -> Iterator[Slot]:
    """From a result's device rows. Tags reflect while the beacons emit, and radios send after."""
    served = [row.count if row.served is None else row.served for row in rows]
    if emitting_time:
        yield Slot("beacons", None, None, "emit", 0.0, emitting_time * frame)
    is_listed = sum(served) <= MOST_LINES
    trades = emitting_time or any(row.active_time for row in rows)
    for period, now in ((EMITTING, 0.0), (SLEEPING, emitting_time * frame)):
        end = min(now + period.length(emitting_time) * frame, frame)
        heads = np.array([getattr(row, period.overhead) or 0.0 for row in rows])
        slots = frame * np.array([getattr(row, period.slot) for row in rows])
        # A plan may overrun a period by the solver's tolerance.
        fit = np.clip((end - now - served @ heads) / (served @ slots or 1), 0, 1)
        times = zip(heads.tolist(), (fit * slots).tolist(), strict=True)
        for row, number, (head, slot) in zip(rows, served, times, strict=True):
            devices = 1 if is_listed else max(number, 1)
            parts: dict[Any, float] = {f"{period.radio} overhead": head, period.radio: slot}
            parts = parts if is_listed else {period.radio: head + slot}
            for first in range(1, number + 1, devices) if trades and head + slot else ():
                for activity, seconds in (part for part in parts.items() if part[1]):
                    start, now = now, min(now + devices * seconds, end)
                    yield Slot(row.name, first, devices, activity, start, now)
