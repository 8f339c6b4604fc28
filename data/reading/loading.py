"""Open a scenario from a file, a bundled name or plain data."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError, collected, warn
from beacontrade.data.parsing.quantities import noted_units
from beacontrade.data.parsing.text import read_toml
from beacontrade.data.parsing.validation import (
    FILE_KEYS,
    IGNORE,
    LISTED_TABLES,
    TABLE_KEYS,
    Row,
    valid_entries,
)
from beacontrade.data.reading.building import (
    build_scenario,
    idle_overrides,
    inline_rows,
)
from beacontrade.data.reading.slips import slips
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.scenario.schema import NAMED_SECTIONS, Device

if TYPE_CHECKING:
    import pandas as pd

BUNDLED = Path(__file__).parent.parent / "scenarios"
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
ScenarioLike = Scenario | str | os.PathLike[str]


def load_scenario(
    path: str | os.PathLike[str] | Mapping[str, Any],
    *,
    devices: str | os.PathLike[str] | pd.DataFrame | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read and check a scenario.

    Args:
        path: A TOML file, the name of a bundled scenario, or a mapping with the file's keys.
        devices: A CSV, TSV, .xlsx, .xls or .ods file, or a DataFrame, in place of its devices.
        overrides: Keys to change, such as `{"market.benefit_per_mbit": 0.2}`.

    Raises:
        InputError: With every fault that was found.
    """
    with collected() as said, noted_units() as units:
        document, source, folder = _document(path)
        changes = dict(overrides or {})
        rows, faults = _device_rows(document, source, folder, devices, changes)
        _locate_curves(document, source, folder)
        if of_lists := _listed_rows(document, source, folder):
            # A beacon that is half read would make every device's link look wrong too.
            raise InputError(*faults, *of_lists)
        scenario = build_scenario(document, rows, source, changes, faults, units)
        for slip in slips(scenario):
            warn(f"{source}: {slip}")
        for message in idle_overrides(scenario, document, rows, changes).values():
            warn(message)
    return scenario._with_notes(warnings=tuple(said))


def _document(path: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[dict[str, Any], str, Path]:
    if isinstance(path, Mapping):
        return dict(path), "scenario", Path()
    if not isinstance(path, str | os.PathLike):
        kind = "Pyomo model" if hasattr(path, "component") else type(path).__name__
        raise InputError(
            f"scenario: a {kind} was given; give a Scenario, a TOML file or a bundled name"
        )
    file = locate(path, BUNDLED, "scenario")
    if file.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(f"{file}: a table, not a scenario; give a scenario and --devices {file}")
    return {"name": file.stem} | read_toml(file), str(path), file.parent


def _device_rows(
    document: dict[str, Any], source: str, folder: Path, devices: Any, changes: dict[str, Any]
) -> tuple[list[Row], list[str]]:
    """Takes the keys that it uses out of the document and of the overrides."""
    inline = document.pop("devices", [])
    table, sheet, mapping = (document.pop(key, None) for key in TABLE_KEYS)
    if not isinstance(mapping, Mapping | None):
        raise InputError(f'{source}: device_columns: must be a table, with "Header" = "key" lines')
    rows, mapping = [], {str(title): str(key) for title, key in (mapping or {}).items()}
    if devices is None:
        rows = inline_rows(inline, source)
        devices = None if table is None else _beside(folder, table, f"{source}: device_table")
    else:  # The scenario's sheet is one of its own workbook, but its columns may be a habit.
        sheet = None
    sheet = changes.pop("device_sheet", sheet)
    for key in [key for key in changes if key.startswith("device_columns.")]:
        mapping[key.partition(".")[2]] = str(changes.pop(key) or IGNORE)
    if devices is None or (sheet is not None and not isinstance(devices, str | os.PathLike)):
        if sheet is not None or mapping:
            key = "device_columns" if sheet is None else "device_sheet"
            raise InputError(f"{source}: {key}: there is no file of devices for it to apply to")
        return rows, []
    from beacontrade.data.tables.rows import read_table

    sheet = None if sheet is None else str(sheet)
    table_rows, faults = read_table(devices, Device.known_keys(), sheet=sheet, mapping=mapping)
    return rows + table_rows, faults


def _listed_rows(document: dict[str, Any], source: str, folder: Path) -> list[str]:
    """Add the rows of other tables to the document's lists, and return their faults."""
    faults = []
    for key, section in LISTED_TABLES.items():
        if (name := document.pop(key, None)) is None:
            continue
        from beacontrade.data.tables.rows import read_table

        table, path = NAMED_SECTIONS[section], _beside(folder, name, f"{source}: {key}")
        rows, of_header = read_table(path, table.known_keys(), holds=section)
        entries, of_rows = valid_entries(table, rows)
        faults += of_header + of_rows
        if isinstance(inline := document.get(section, []), list | tuple):
            document[section] = [*inline, *entries]
    return faults


def _locate_curves(document: dict[str, Any], source: str, folder: Path) -> None:
    if not isinstance(curves := document.get("harvesters"), Mapping):
        return
    document["harvesters"] = dict(curves)
    for name, curve in curves.items():
        if isinstance(curve, Mapping) and "table" in curve:
            place = f"{source}: harvesters.{name}.table"
            if others := sorted(curve.keys() - set(FILE_KEYS)):
                raise InputError(f"{place}: {others[0]} is given too; keep one")
            document["harvesters"][name] = {
                **curve,
                "table": _beside(folder, curve["table"], place),
            }


def _beside(folder: Path, name: Any, place: str) -> Path:
    if not isinstance(name, str):
        raise InputError(f"{place}: must be a path in quotes, not {name!r}")
    if not (path := folder / name.replace("\\", "/")).exists():
        raise InputError(f"{place}: no file {path}; the path is relative to the scenario file")
    return path


def as_scenario(scenario: ScenarioLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def locate(name: str | os.PathLike[str], bundled: Path, what: str) -> Path:
    """The user's file of that name if there is one, else the bundled one."""
    path = Path(name)
    known = {file.stem: file for file in sorted(bundled.glob("*.toml"))}
    if not path.is_file() and str(name) in known:
        return known[str(name)]
    if path.is_dir():
        raise InputError(f"{name}: a folder; name the {what}'s .toml file inside it")
    if not path.exists():
        raise InputError(f"{name}: no such file; give a {what} file or one of {', '.join(known)}")
    return path
