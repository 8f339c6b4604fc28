"""The command line. Each command is a thin call of a public function."""

import atexit
import gc
from typing import Annotated

import typer

from beacontrade.cli.exchanging import check, export, library, replay, solvers
from beacontrade.cli.solving import anarchy, explain, init, solve
from beacontrade.cli.studying import compare, study
from beacontrade.cli.surveying import survey
from beacontrade.cli.terminal import prepare_streams, printing
from beacontrade.data.version import VERSION

app = typer.Typer(
    name="beacontrade",
    help="Certified equilibria of energy trading between a power beacon and an IoT provider.",
    epilog="Exit codes: 0 an answer, 1 failed, 2 bad input, 3 infeasible.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(solve, explain, anarchy, init, survey, replay),
    *(export, check, library, solvers, compare, study),
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"beacontrade {VERSION}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # The libraries make a great many objects that live to the end; sweeping them finds nothing.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    prepare_streams()
    with printing():
        app(prog_name="beacontrade")
