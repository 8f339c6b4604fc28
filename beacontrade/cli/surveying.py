"""The command that fits a scenario to a survey."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import beacontrade
from beacontrade.cli import flags, views
from beacontrade.cli.terminal import finish, working


def survey(
    scenario: flags.Scenario,
    readings: Annotated[
        Path, Argument(metavar="READINGS", help="A table of positions, and levels in dBm.")
    ],
    sent_dbm: Annotated[float, Option(help="The power into the sending antenna.")],
    floor_dbm: Annotated[
        float | None, Option(help="The weakest level that is heard; empty cells were below it.")
    ] = None,
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the fitted scenario and a figure here.")
    ] = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Fit the scenario's channels to levels that were measured on the site."""
    with working("Fitting"):
        loaded = flags.load(scenario, devices, overrides)
        found = beacontrade.survey(
            loaded, readings, sent_dbm=sent_dbm, floor_dbm=floor_dbm, out=out, force=force
        )
    finish(found, lambda: views.survey(found, out), as_json)
