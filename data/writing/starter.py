"""`init`: a commented scenario and device table to start from."""

import os
from pathlib import Path

from beacontrade.data.reading.loading import BUNDLED
from beacontrade.data.writing.files import write_new

TEMPLATES = Path(__file__).parent / "templates"


def init(folder: str | os.PathLike[str], *, force: bool = False, site: bool = False) -> list[Path]:
    """Write `scenario.toml` and `devices.csv`, which solve as they are, and return their paths.

    With `site`, they are the bundled `hall`: positions, several beacons and measured harvesters.
    """
    sources = [TEMPLATES / "scenario.toml", TEMPLATES / "devices.csv"]
    if site:
        sources = [BUNDLED / "hall.toml", BUNDLED / "hall.csv"]
    scenario, table = (source.read_bytes() for source in sources)
    files = {
        Path(folder, "scenario.toml"): scenario.replace(b'"hall.csv"', b'"devices.csv"'),
        Path(folder, "devices.csv"): table,
    }
    write_new(files, force=force)
    return list(files)
