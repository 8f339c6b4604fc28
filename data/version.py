"""The package's version, and the version of the files that it stores."""

from typing import Final

VERSION: Final = "1.3.0"
FORMAT: Final = 1


def format_fault(stored: object) -> str:
    """Why a file with this format number cannot be read, or nothing. Every reader asks here."""
    if stored == FORMAT and not isinstance(stored, bool):
        return ""
    return (
        f"this version reads format {FORMAT}, not {stored!r}; "
        "upgrade beacontrade if a later one wrote the file"
    )
