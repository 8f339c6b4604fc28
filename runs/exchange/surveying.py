"""`survey`: fit a scenario to measured levels, and write it ready to solve."""

from __future__ import annotations

import os
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import tomli_w

from beacontrade.analysis.surveys.survey import Survey, surveyed
from beacontrade.data.errors import InputError, collected
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.reading.readings import read_readings
from beacontrade.data.writing.files import OutputFolder, as_json
from beacontrade.runs.figures.saving import Drawings, write_then_draw

if TYPE_CHECKING:
    import pandas as pd

_NAMES = ("scenario.toml", "survey.json", "survey.png")


def survey(
    scenario: ScenarioLike,
    readings: str | os.PathLike[str] | pd.DataFrame,
    *,
    sent_dbm: float,
    floor_dbm: float | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Survey:
    """Fit the exponent, the walls, each station's loss, the shadowing and the fading.

    Args:
        scenario: A Scenario, a file, or a bundled name, whose stations have positions.
        readings: A table with x_m, y_m and z_m, and either a column of levels in dBm for each
            station, or the columns `station` and `level_dbm`.
        sent_dbm: The power into the sending antenna.
        floor_dbm: The weakest level that is heard. An empty cell then means "below this".
        out: A folder for the fitted scenario, the document and a figure.
        force: Replace an earlier fit in that folder. A file that you wrote is never replaced.
    """
    for key, level in (
        ("sent_dbm", sent_dbm),
        ("floor_dbm", -1 if floor_dbm is None else floor_dbm),
    ):
        if not (isinstance(level, Real) and abs(level) <= 300):
            raise InputError(f"{key}: must be a level in dBm, from -300 to 300, not {level!r}")
    if floor_dbm is not None and floor_dbm >= 0:
        raise InputError(f"floor_dbm: is {floor_dbm:g} dBm; is its minus sign missing?")
    scenario, folder = as_scenario(scenario), out and OutputFolder(out, "survey")
    if folder:
        folder.check(_NAMES, force=force)
    with collected() as said:
        found = surveyed(scenario, read_readings(scenario, readings, floor_dbm), sent_dbm)
    found = replace(found, warnings=(*scenario.warnings, *said))
    if folder:
        heading = f"# Its channels were fitted to a survey of {found.readings:,} readings.\n"
        contents = (
            (heading + tomli_w.dumps(found.fitted.to_dict())).encode(),
            as_json(found.to_dict()),
        )
        write_then_draw(
            folder, dict(zip(_NAMES, contents, strict=False)), lambda: _drawings(found), force
        )
    return found


def _drawings(found: Survey) -> Drawings:
    from beacontrade.runs.figures.survey_figure import survey_figure

    return {_NAMES[2]: lambda: survey_figure(found)}
