"""Read a survey: the level that each station heard from a test radio at many spots."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.data.errors import InputError, some, suggestion, warn
from beacontrade.data.network.links import AXES, place
from beacontrade.data.parsing.validation import Row, RowFault, by_cause
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.scenario.schema import LEVEL
from beacontrade.data.scenario.stations import Station, all_mounts
from beacontrade.data.tables.rows import read_table
from beacontrade.data.tables.vocabulary import slug

if TYPE_CHECKING:
    import pandas as pd

# In dBm, no receiver shows a level below the first. Above the second, it would be overloaded.
WEAKEST, STRONGEST = -200, 20
# The lowest level may stand for "nothing heard" if it lies this many dB below all others.
SENTINEL_GAP_DB = 8


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry for each spot and station. A level that was below the floor is that floor."""

    source: str
    stations: list[Station]
    of: Indices
    spots: Floats
    levels: Floats
    is_below: Flags

    def __len__(self) -> int:
        return len(self.levels)

    def where(self, chosen: Flags | Indices) -> Self:
        keys = ("of", "spots", "levels", "is_below")
        return replace(self, **{key: getattr(self, key)[chosen] for key in keys})


def read_readings(
    scenario: Scenario, table: str | os.PathLike[str] | pd.DataFrame, floor_dbm: float | None
) -> Readings:
    every = [mount for _, mount in all_mounts(scenario)]
    names = list(dict.fromkeys(mount["name"] for mount in every))
    rows, faults = read_table(table, (*AXES, "station", LEVEL), holds="readings", stations=names)
    if faults:
        raise InputError(*faults)
    source, height = rows[0].place.rpartition(": ")[0], scenario.device_defaults.z_m
    if not any("z_m" in row.values for row in rows) and height is None:
        warn(f"{source}: has no z_m, and the default device has none, so the test radio is at 0 m")
    heard = _entries(rows, names, source)
    measured = list(dict.fromkeys(name for _, name, _ in heard))
    number = {name: n for n, name in enumerate(measured)}
    spots = np.array([[row.values.get(axis, height or 0) for axis in AXES] for row in rows])
    at, levels = (np.array([entry[n] for entry in heard], dtype=float) for n in (0, 2))
    _check_levels(levels, [rows[n] for n, _, _ in heard], source)
    readings = Readings(
        source,
        [_station(every, name, source) for name in measured],
        np.array([number[name] for _, name, _ in heard]),
        spots[at.astype(int)],
        levels,
        np.isnan(levels),
    )
    readings = _without_floor(readings) if floor_dbm is None else _with_floor(readings, floor_dbm)
    times = np.bincount(readings.of, ~readings.is_below, len(measured))
    if deaf := [measured[n] for n in np.flatnonzero(times == 0)]:
        raise InputError(
            f"{source}: {some(deaf)}: heard at no spot; survey nearer to it, or leave it out of "
            "the table"
        )
    return readings


def _entries(rows: list[Row], names: list[str], source: str) -> list[tuple[int, str, Any]]:
    """The row, the station and the level or None, of either layout."""
    known = {slug(name): name for name in reversed(names)} | {name: name for name in names}
    is_wide = isinstance(rows[0].values.get(LEVEL), dict)
    for key in ("x_m", "y_m", *["station", LEVEL] * (not is_wide)):
        if not any(key in row.values or key in row.unread for row in rows):
            raise InputError(
                f"{source}: has no column {key}; it needs x_m, y_m, and either station and "
                f"{LEVEL}, or a column for each station, such as {names[0]}"
            )
    entries, faults = list[tuple[int, str, Any]](), list[RowFault]()
    for n, row in enumerate(rows):
        values, needed = row.values, ("x_m", "y_m") if is_wide else ("x_m", "y_m", "station")
        causes = {key: "missing" for key in needed if key not in values} | dict(row.unread)
        if any(not abs(values.get(axis, 0)) <= 1e9 for axis in AXES):
            causes["x_m"] = "is not a position on a site"
        if is_wide:
            entries += [(n, name, level) for name, level in values[LEVEL].items()]
        elif name := known.get(given := values.get("station", "")) or known.get(slug(given)):
            entries.append((n, name, values.get(LEVEL)))
        elif given:
            fix = suggestion(given, names) if len(faults) < 10 else "rename it"
            causes["station"] = f"{given!r} is no station of the scenario; {fix}"
        faults += [(row, key, why) for key, why in causes.items()]
    if faults:
        raise InputError(*by_cause(faults))
    return entries


def _station(every: list[Station], name: str, source: str) -> Station:
    """A beacon and a gateway of one name are one reader."""
    first, *others = (mount for mount in every if mount["name"] == name)
    if "x_m" not in first:
        raise InputError(f"{source}: the station {name} has no position; give it x_m and y_m")
    if "aims_deg" in first:
        raise InputError(
            f"{source}: the station {name} has several aims; give it the azimuth_deg that it had"
        )
    if any((place(other) != place(first)).any() for other in others):
        raise InputError(f"{source}: a beacon and a gateway are both named {name}; rename one")
    return first


def _check_levels(levels: Floats, rows: list[Row], source: str) -> None:
    heard = levels[~np.isnan(levels)]
    if len(heard) and heard.min() >= 0 and np.median(heard) < 1:
        raise InputError(
            f"{source}: the levels look like milliwatts, and not dBm; add (mW) to their headers"
        )
    for is_wrong, why in (
        (levels > STRONGEST, "is a minus sign missing? If it means nothing heard, leave it empty"),
        (levels < WEAKEST, "if it means nothing heard, leave it empty"),
    ):
        wrong = np.flatnonzero(is_wrong).tolist()
        said = ((rows[n], "", f"no radio hears {levels[n]:g} dBm; {why}") for n in wrong)
        if wrong:
            raise InputError(*by_cause(said))


def _without_floor(readings: Readings) -> Readings:
    if empty := int(readings.is_below.sum()):
        warn(
            f"{readings.source}: {empty:,} of {len(readings):,} levels are empty, and are dropped. "
            "If they were too weak to hear, the fit is then too hopeful, and its 95% may be 70%; "
            "give the weakest level that the radio hears as --floor-dbm"
        )
    levels, times = np.unique(readings.levels[~readings.is_below], return_counts=True)
    if len(levels) > 1 and times[0] > 2 and levels[1] - levels[0] > SENTINEL_GAP_DB:
        warn(
            f"{readings.source}: {times[0]:,} levels are {levels[0]:g} dBm, far below all others; "
            f"if that means nothing heard, pass --floor-dbm {levels[1] - 0.5:g}"
        )
    return readings.where(~readings.is_below)


def _with_floor(readings: Readings, floor_dbm: float) -> Readings:
    if lower := int((readings.levels < floor_dbm).sum()):
        warn(f"{readings.source}: {lower:,} levels are below the floor, and count as empty")
    levels, is_below = np.fmax(readings.levels, floor_dbm), ~(readings.levels >= floor_dbm)
    return replace(readings, levels=levels, is_below=is_below)
