"""`init`: a commented scenario and device table to start from."""

import os
from pathlib import Path

from beacontrade.data.writing.files import write_new

TEMPLATES = Path(__file__).parent / "templates"


def init(folder: str | os.PathLike[str], *, force: bool = False) -> list[Path]:
    """Write `scenario.toml` and `devices.csv`, which solve as they are, and return their paths."""
    names = ("scenario.toml", "devices.csv")
    files = {Path(folder) / name: (TEMPLATES / name).read_bytes() for name in names}
    write_new(files, force=force)
    return list(files)
