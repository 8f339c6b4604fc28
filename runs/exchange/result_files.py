"""The files of one result: the document, its tables, a workbook and the figures."""

import json
import os
from pathlib import Path
from typing import Any

from beacontrade.analysis.diagnosis.explanation import Explanation
from beacontrade.analysis.results.records import scalars
from beacontrade.analysis.results.result import BeaconRow, DeviceRow, Result
from beacontrade.analysis.results.timetable import Slot, timetable
from beacontrade.data.scenario.schema import unit_of
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder, as_json, csv_bytes
from beacontrade.decomposition.trace import Step
from beacontrade.runs.exchange.result_sheets import readable_sheets
from beacontrade.runs.figures.saving import Drawings, write_then_draw

_NAMES = ("result.json", "result.xlsx", "schedule.csv", "trace.csv", "frame.png", "convergence.png")
# With the contract in each row, the schedule is a whole plan that `check` can read. Later
# columns come after these, so that a program that reads by position goes on working.
_CONTRACT = ("beacon_power_w", "emitting_time", "format")
_FIELDS = DeviceRow._fields
_SCHEDULE = (
    *(*_FIELDS[:8], *_CONTRACT, *_FIELDS[8:14]),
    *("problem", "mode", "installed", *_FIELDS[14:]),
)
_MONEY = (
    "leader_profit",
    "follower_profit",
    "welfare",
    "upper_bound",
    "lower_bound",
    "cost",
    "energy_bill",
)


def check_result_folder(folder: str | os.PathLike[str], *, force: bool) -> None:
    OutputFolder(folder, "solve").check(
        [*_NAMES, "timetable.csv", "timetable.png", "map.png", "price.png", "beacons.png"],
        force=force,
    )


def write_result(
    result: Result | Explanation, folder: str | os.PathLike[str], *, force: bool = False
) -> list[Path]:
    """Write what `solve --out` or `explain --out` writes, and return the files.

    `force` replaces an earlier result. One that was read from a file gets no map or price figure.
    """
    from beacontrade.data.writing.workbook import workbook_bytes

    solved = result.result if isinstance(result, Explanation) else result
    contract = [getattr(solved, key) for key in _CONTRACT]
    names = [row.name for row in solved._beacons if row.installed is not False]
    installed = json.dumps(names, ensure_ascii=False)
    slots = [
        (*row[:8], *contract, *row[8:14], solved.problem, solved.mode, installed, *row[14:])
        for row in solved._devices
    ]
    times = list(timetable(solved._devices, solved.emitting_time or 0, solved.frame_s))
    # These are for programs, and keep their keys.
    sheets: dict[str, Any] = {
        "contract": [("field", "value", "unit"), *_facts(solved)],
        "schedule": [_SCHEDULE, *slots],
        "beacons": [BeaconRow._fields, *solved._beacons],
        "warnings": [("warning",), *((warning,) for warning in solved.warnings)],
    }
    files = {
        "result.json": as_json(solved.to_dict()),
        "schedule.csv": csv_bytes(_SCHEDULE, slots),
        "timetable.csv": csv_bytes([*Slot._fields, "format"], ((*s, FORMAT) for s in times)),
        "trace.csv": csv_bytes(
            [*Step._fields[:7], "format", *Step._fields[7:]],
            ((*step[:7], FORMAT, *step[7:]) for step in solved._trace),
        ),
    }
    files["result.xlsx"] = workbook_bytes(readable_sheets(solved, times) | sheets)
    if solved is not result:
        files["explanation.json"] = as_json(result.to_dict())
    return write_then_draw(OutputFolder(folder, "solve"), files, lambda: _drawings(result), force)


def _drawings(result: Result | Explanation) -> Drawings:
    from beacontrade.runs.figures.gallery import worth_a_file

    return {f"{name}.png": draw for name, draw in worth_a_file(result).items()}


def _facts(result: Result) -> list[tuple[str, Any, str]]:
    units = {"price": "per J", "seconds": "s", "solver_seconds": "s"}
    units |= dict.fromkeys(_MONEY, "per s")
    values = {key: value for key, value in scalars(result).items() if key != "warnings"}
    return [(key, value, units.get(key, unit_of(key))) for key, value in values.items()]
