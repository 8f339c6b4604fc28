"""The files of one result: the document, two tables and two pictures."""

import os
from pathlib import Path
from typing import Any

from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder, as_json, csv_bytes
from beacontrade.decomposition.result import DeviceRow, Result, Step

_NAMES = ("result.json", "schedule.csv", "trace.csv", "frame.png", "convergence.png")


def check_result_folder(folder: str | os.PathLike[str], *, force: bool) -> None:
    OutputFolder(folder, "solve").check(_NAMES, force=force)


def write_result(
    result: Result, folder: str | os.PathLike[str], *, force: bool = False
) -> list[Path]:
    """Write what `solve --out` writes, and return the files. `force` replaces an earlier result."""
    from beacontrade.runs.figures.result_figures import convergence_picture, frame_picture
    from beacontrade.runs.figures.style import rendered

    # With the contract in each row, the schedule is a whole plan that `check` can read.
    contract: dict[str, Any] = {
        "beacon_power_w": result.beacon_power_w,
        "emitting_time": result.emitting_time,
        "format": FORMAT,
    }
    slots = ((*row, *contract.values()) for row in result._devices)
    contents = (
        as_json(result.to_dict()),
        csv_bytes([*DeviceRow._fields, *contract], slots),
        csv_bytes([*Step._fields, "format"], ((*step, FORMAT) for step in result._trace)),
        rendered(frame_picture(result)),
        rendered(convergence_picture(result)),
    )
    return OutputFolder(folder, "solve").write(
        dict(zip(_NAMES, contents, strict=True)), force=force
    )
