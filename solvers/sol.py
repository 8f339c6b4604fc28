"""Read an AMPL .sol file. Pyomo's reader is part of an interface that promises no stability."""

import math
from dataclasses import dataclass
from pathlib import Path

# Solvers that know no result code, such as SCIP, leave out the last line.
NO_CODE = 100
# As the second option, this says that a tolerance follows the counts.
_HAS_TOLERANCE = 3


@dataclass(frozen=True)
class SolFile:
    message: str
    code: int
    primals: list[float]
    duals: list[float]


def read_sol(path: Path) -> SolFile:
    """Raises ValueError if the file is missing or is not a solution."""
    try:
        return parse_sol(path.read_text("utf-8", errors="replace"))
    except OSError:
        raise ValueError("no .sol file") from None


def parse_sol(text: str) -> SolFile:
    try:
        found = _parsed([line.strip() for line in text.splitlines()])
    except (ValueError, IndexError):
        raise ValueError("not an AMPL .sol file in text form") from None
    if found.code < 200 and not all(map(math.isfinite, [*found.primals, *found.duals])):
        raise ValueError("the .sol file holds values that are not finite")
    return found


def _parsed(lines: list[str]) -> SolFile:
    """A message; options; the numbers of rows, duals, variables and values; those; a code."""
    at = lines.index("Options")
    message, words = " ".join(" ".join(lines[:at]).split()), " ".join(lines[at + 1 :]).split()
    options = int(words[0])
    has_tolerance = options > 1 and int(words[2]) == _HAS_TOLERANCE
    start = 1 + options - 2 * (has_tolerance and options > 4)
    rows, duals, columns, primals = map(int, words[start : start + 4])
    if duals not in (0, rows) or primals not in (0, columns):
        raise ValueError
    start += 4 + has_tolerance
    values, rest = words[start : start + duals + primals], words[start + duals + primals :]
    if len(values) < duals + primals or rest[:1] not in ([], ["objno"], ["suffix"]):
        raise ValueError
    numbers = list(map(float, values))
    code = int(rest[2]) if rest[:1] == ["objno"] else NO_CODE
    return SolFile(message[:300], code, numbers[duals:], numbers[:duals])
