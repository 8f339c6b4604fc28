"""Read a harvester's curve as a digitiser, a spreadsheet or a test bench saves it."""

import contextlib
import statistics
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from beacontrade.data.errors import InputError, some, warn
from beacontrade.data.parsing.quantities import as_number, converter
from beacontrade.data.parsing.validation import FILE_KEYS
from beacontrade.data.reading.curve_columns import (
    EFFICIENCY,
    FREQUENCY,
    LEVEL,
    OUTPUT,
    Column,
    Layout,
    find_layout,
    header_score,
)
from beacontrade.data.tables.cells import CellReader
from beacontrade.data.tables.grids import Grid, clean, read_grid

# A digitiser's first point can lie this far below the axis.
SLIGHTLY = 0.02
MOST_POINTS = 10_000
# A curve says little about a carrier that is this many times higher or lower.
FAR = 1.25


class _Point(NamedTuple):
    frequency: float | None
    level: float
    efficiency: float
    has_level_unit: bool
    has_efficiency_unit: bool
    # In W, if the file has it.
    output: float | None


def read_curves(document: dict[str, Any], source: str) -> dict[str, dict[str, Any]]:
    """Put each curve file's points in its place. Returns the keys that named the files."""
    curves, files = document.get("harvesters"), {}
    for name, curve in curves.items() if isinstance(curves, dict) else ():
        if isinstance(curve, dict) and (keys := {k: curve.pop(k) for k in FILE_KEYS if k in curve}):
            place = f"{source}: harvesters.{name}"
            if "table" not in keys:
                raise InputError(f"{place}.{FREQUENCY}: chooses within a table, and there is none")
            if not curve:  # Else an override has changed its points, and the file is outdated.
                files[name] = keys | {"table": Path(keys["table"]).absolute()}
            carrier = _number(document.get("radio"), "carrier_ghz")
            wanted = _number(keys, FREQUENCY)
            if FREQUENCY in keys and wanted is None:
                raise InputError(f"{place}.{FREQUENCY}: {keys[FREQUENCY]!r} is not a frequency")
            points = read_curve(Path(keys["table"]), name, carrier and 1000 * carrier, wanted)
            curve |= points | curve
    return files


def _number(table: Any, key: str) -> float | None:
    value = table.get(key) if isinstance(table, Mapping) else None
    with contextlib.suppress(ValueError):
        value = as_number(value, key)
    return float(value) if isinstance(value, int | float) and value > 0 else None


def read_curve(
    path: Path, name: str, carrier: float | None, wanted: float | None = None
) -> dict[str, list[float]]:
    """The lists `input_dbm` and `efficiency`, at the frequency wanted or nearest the carrier."""
    grid = read_grid(path, header_score)
    every = list(_points(grid, find_layout(grid)))
    points = _at_frequency(every, grid.source, name, carrier, wanted)
    if not 0 < len(points) <= MOST_POINTS:
        raise InputError(f"{grid.source}: a curve needs from 1 to {MOST_POINTS:,} points")
    levels, is_percent = [point.level for point in points], _is_percent(every, grid.source)
    shares = [
        converter(EFFICIENCY, "%" * (is_percent and not point.has_efficiency_unit))(
            point.efficiency
        )
        for point in points
    ]
    if not any(point.has_level_unit or point.level <= 0 for point in every):
        warn(f"{grid.source}: the levels have no unit and are all above 0; they are read as dBm")
    if low := [f"{at:g}" for at, s in zip(levels, shares, strict=True) if -SLIGHTLY <= s < 0]:
        warn(f"{grid.source}: the efficiency at {some(low)} dBm is just below 0, and taken as 0")
    return {LEVEL: levels, EFFICIENCY: [0.0 if -SLIGHTLY <= s < 0 else s for s in shares]}


def _points(grid: Grid, layout: Layout) -> Iterator[_Point]:
    def cell_at(cells: Any, column: Column) -> Any:
        return cells[column.place] if column.place < len(cells) else None

    columns = [column for series in layout.series for column in series[:2]]
    reader = CellReader(grid, (cell_at(cells, c) for _, cells in layout.rows for c in columns))

    def read(cells: Any, column: Column, key: str) -> tuple[float, str]:
        cell = cell_at(cells, column)
        value, own = reader.number(cell, clean(cell), key, column.unit)
        return value, own or column.unit

    for number, cells in layout.rows:
        for level, efficiency, frequency in layout.series:
            is_filled = [bool(clean(cell_at(cells, column))) for column in (level, efficiency)]
            # Curves side by side may share their levels, and end apart.
            if not (is_filled[1] or (is_filled[0] and len(layout.series) == 1)):
                continue
            try:
                at, at_unit = read(cells, level, LEVEL)
                share, share_unit = read(cells, efficiency, EFFICIENCY)
                if layout.frequency:
                    frequency = _in_mhz(*read(cells, layout.frequency, FREQUENCY))
            except ValueError as error:
                raise InputError(f"{grid.source}: row {number}: {error}") from None
            try:
                output = read(cells, layout.output, OUTPUT)[0] if layout.output else None
            except ValueError:  # It is only a check.
                output = None
            yield _Point(frequency, at, share, bool(at_unit), bool(share_unit), output)


def _in_mhz(value: float, unit: str) -> float:
    """Without a unit, the size of a radio frequency tells which it is in."""
    return value if unit or 100 <= value < 1e5 else value * 1e3 if value < 100 else value / 1e6


def _at_frequency(
    points: list[_Point], source: str, name: str, carrier: float | None, wanted: float | None
) -> list[_Point]:
    found = sorted({point.frequency for point in points if point.frequency is not None})
    listed, key = some([f"{each:g}" for each in found], 20), f"harvesters.{name}.{FREQUENCY}"
    nearest = min(found, key=lambda each: abs(each - (wanted or carrier or 0)), default=None)
    if wanted and (nearest is None or abs(nearest - wanted) > 1e-6 * wanted):
        has = f"has {listed} MHz" if found else "names no frequency"
        raise InputError(f"{key}: {source} has no curve at {wanted:g} MHz; it {has}")
    if nearest and carrier and not wanted:
        if len(found) > 1:
            warn(
                f"{source}: holds curves at {listed} MHz. The one at {nearest:g} MHz is read, "
                f"being nearest the carrier of {carrier:g} MHz; choose a frequency with {key}"
            )
        elif not carrier / FAR <= nearest <= carrier * FAR:
            warn(f"{source}: was measured at {nearest:g} MHz, but the carrier is {carrier:g} MHz")
    return [point for point in points if point.frequency == nearest]


def _is_percent(points: list[_Point], source: str) -> bool:
    """Of the efficiencies without a unit. The whole file decides: one curve may stay below 1%."""
    bare = [point for point in points if not point.has_efficiency_unit]
    if not bare:
        if max(point.efficiency for point in points) <= 0.01:
            warn(f"{source}: no efficiency is above 1%; are they shares, and not percentages?")
        return False
    if max(point.efficiency for point in bare) > 1:
        warn(f"{source}: the efficiencies are above 1, so they are read as percentages")
        return True
    to_watts = converter(OUTPUT, "dBm")
    ratios = [
        point.efficiency * to_watts(point.level) / point.output
        for point in bare
        if point.output and point.efficiency > 0 and abs(point.level) <= 300
    ]
    if is_percent := bool(ratios) and 50 < statistics.median(ratios) < 200:
        warn(f"{source}: by its column of harvested power, the efficiencies are percentages")
    return is_percent
