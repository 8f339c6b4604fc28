"""Open a scenario from a file, a bundled name or plain data."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError
from beacontrade.data.reading.slips import warn_of_slips
from beacontrade.data.reading.tables import read_table
from beacontrade.data.reading.text import read_toml
from beacontrade.data.reading.validation import Row
from beacontrade.data.scenario import Scenario, checked_fields, inline_rows
from beacontrade.data.schema import Device

if TYPE_CHECKING:
    import pandas as pd

BUNDLED = Path(__file__).parent.parent / "scenarios"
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
        devices: A CSV, TSV or .xlsx file, or a DataFrame, that replaces the scenario's devices.
        overrides: Keys to change, such as `{"market.benefit_per_mbit": 0.2}`.

    Raises:
        InputError: With every fault that was found.
    """
    if isinstance(path, Mapping):
        document, source, folder = dict(path), "scenario", Path()
    else:
        file = locate(path, BUNDLED, "scenario")
        if file.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise InputError(
                f"{file}: a table, not a scenario; give a scenario and --devices {file}"
            )
        document, source, folder = {"name": file.stem} | read_toml(file), str(path), file.parent

    inline, table = document.pop("devices", []), document.pop("device_table", None)
    rows: list[Row] = []
    faults: list[str] = []
    if devices is None:
        rows = inline_rows(inline, source)
        if not isinstance(table, str | None):
            raise InputError(f"{source}: device_table: must be a path in quotes, not {table!r}")
        if table is not None:
            devices = folder / table.replace("\\", "/")
            if not devices.exists():
                raise InputError(
                    f"{source}: device_table: no file {devices}; "
                    "the path is relative to the scenario file"
                )
    if devices is not None:
        table_rows, faults = read_table(devices, Device.known_keys())
        rows += table_rows
    scenario = Scenario(**checked_fields(document, rows, source, overrides or {}, faults))
    warn_of_slips(scenario, source)
    return scenario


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
