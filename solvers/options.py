"""The user's solver options, read in the same way for every route."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from beacontrade.solvers.outcome import SolverSetupError

OptionValue = str | int | float
FILE_KEY = "option_file_name"
LARGEST_C_INTEGER = 2**31 - 1


def all_options(options: Mapping[str, OptionValue]) -> dict[str, OptionValue]:
    """Those of the option file, and those given directly."""
    return file_options(options) | own_options(options)


def own_options(options: Mapping[str, OptionValue]) -> dict[str, OptionValue]:
    """All but the option file. An executable runs in a folder of its own, so paths are whole."""
    own = {key: _plain(value) for key, value in options.items() if key != FILE_KEY}
    if own.get("output_file"):
        own["output_file"] = str(Path(str(own["output_file"])).absolute())
    for key in ("hsllib", "pardisolib"):
        if key in own and (library := Path(str(own[key]))).is_file():
            own[key] = str(library.absolute())
    return own


def file_options(options: Mapping[str, OptionValue]) -> dict[str, OptionValue]:
    """What the option file sets, but for keys that are also given directly."""
    if not (name := str(options.get(FILE_KEY, ""))):
        return {}
    try:
        words = shlex.shlex(Path(name).expanduser().read_text("utf-8-sig"), posix=True)
        words.whitespace_split, words.escape = True, ""
        found = list(words)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SolverSetupError(f"{FILE_KEY}: {name} cannot be read: {cause}") from None
    if len(found) % 2:
        raise SolverSetupError(f"{FILE_KEY}: in {name}, an option has no value")
    pairs = zip(found[::2], found[1::2], strict=True)
    return own_options({key: value for key, value in pairs if key not in options})


def _plain(value: OptionValue) -> OptionValue:
    """A whole number is an int if it fits C's, so that it neither wraps nor is taken as a real."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    try:
        # Ipopt's option files also take Fortran's 1d-8.
        number = float(value.lower().replace("d", "e") if isinstance(value, str) else value)
    except (ValueError, TypeError, OverflowError):
        return str(value)
    return int(number) if number.is_integer() and abs(number) <= LARGEST_C_INTEGER else number
