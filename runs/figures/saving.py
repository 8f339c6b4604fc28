"""Write an answer first, and its figures after. No fault in a figure costs the answer.

Importing this loads no Matplotlib, which can itself fail on what the environment tells it.
"""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from beacontrade.data.errors import collected, some, warn
from beacontrade.data.writing.files import OutputFolder

# How to draw the figure of each file. Files of one figure share the function.
Drawings = Mapping[str, Callable[[], Any]]


def write_then_draw(
    folder: OutputFolder, files: Mapping[str, bytes], drawings: Callable[[], Drawings], force: bool
) -> list[Path]:
    folder.write(files, force=force)
    with collected():  # A warning that is made an error waits until all is written.
        return folder.write({**files, **drawn(drawings)}, force=True)


def drawn(drawings: Callable[[], Drawings]) -> dict[str, bytes]:
    """The files that could be drawn. One warning names the others."""
    files: dict[str, bytes] = {}
    failures: dict[str, Exception] = {}
    try:
        _load_matplotlib()
        from beacontrade.runs.figures.style import rendered

        wanted, once = drawings(), functools.lru_cache(1)(lambda draw: draw())
        for name, draw in wanted.items():
            try:
                files[name] = rendered(once(draw), Path(name).suffix[1:])
            except Exception as error:
                failures[name] = error
    except Exception as error:
        failures["the figures"] = error
    if failures:
        first = next(iter(failures.values()))
        cause = " ".join(f"{type(first).__name__}: {first}".split())[:200]
        warn(f"{some(list(failures), 4)} could not be drawn, but all else is written ({cause})")
    return files


def _load_matplotlib() -> None:
    """Files need no backend. A notebook hands its own down to commands, which may lack it."""
    if "matplotlib" not in sys.modules and (backend := os.environ.pop("MPLBACKEND", None)):
        try:
            import matplotlib

            with contextlib.suppress(Exception):
                matplotlib.rcParams["backend"] = backend
        finally:
            os.environ["MPLBACKEND"] = backend
