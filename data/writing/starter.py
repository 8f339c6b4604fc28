"""`init`: a commented scenario and device table to start from."""

import os
from pathlib import Path

from beacontrade.data.errors import InputError, suggestion
from beacontrade.data.reading.loading import BUNDLED
from beacontrade.data.writing.files import write_new

TEMPLATES = Path(__file__).parent / "templates"


def init(
    folder: str | os.PathLike[str],
    *,
    force: bool = False,
    site: bool = False,
    example: str | None = None,
) -> list[Path]:
    """Write `scenario.toml` and its tables, which solve as they are, and return their paths.

    With `example`, they are that bundled scenario: `stockroom` is a site that could be installed.
    `site` is the example `hall`, with positions, several beacons and measured harvesters.
    """
    known = sorted(file.stem for file in BUNDLED.glob("*.toml"))
    if site and example not in (None, "hall"):
        raise InputError(f"site: means the example hall; leave it out to start from {example}")
    if (name := "hall" if site else example) is None:
        sources = {
            file.name: file for file in (TEMPLATES / "scenario.toml", TEMPLATES / "devices.csv")
        }
    elif name in known:
        sources = {"scenario.toml": BUNDLED / f"{name}.toml"}
        for file in sorted(BUNDLED.glob(f"{name}*.csv"), key=lambda file: len(file.name)):
            sources[f"{file.stem.partition('-')[2] or 'devices'}.csv"] = file
    else:
        raise InputError(f"example: {name!r} is not bundled; {suggestion(name, known)}")
    contents = {new: file.read_bytes() for new, file in sources.items()}
    for new, file in sources.items():
        contents["scenario.toml"] = contents["scenario.toml"].replace(
            f'"{file.name}"'.encode(), f'"{new}"'.encode()
        )
    files = {Path(folder, new): content for new, content in contents.items()}
    write_new(files, force=force)
    return list(files)
