"""How bad or doubtful input is reported."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

MOST_FAULTS_SHOWN = 50


class InputError(ValueError):
    """Input that cannot be used. `faults` has one line for each cause."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = list(self.faults[:MOST_FAULTS_SHOWN])
        if len(self.faults) > len(lines):
            lines.append(f"... and {len(self.faults) - len(lines):,} more")
        return "\n".join(lines)


class NotApplicable(InputError):
    """A method that does not take a scenario."""


class InputWarning(UserWarning):
    """Input that was used, but may not say what its author meant."""


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    if (held := _held.get()) is None:
        warnings.warn(message, InputWarning, stacklevel=3)
    elif message not in held:
        held.append(message)


@contextlib.contextmanager
def collected(*, passes_on: bool = True) -> Iterator[list[str]]:
    """The warnings of a block, each once. They are given when it ends, if it `passes_on`."""
    held: list[str] = []
    hidden: tuple[type[Exception], ...] = ()
    token = _held.set(held)
    try:
        yield held
    except InputError:
        hidden = (InputWarning,)  # A warning that is made an error must not hide a true one.
        raise
    finally:
        _held.reset(token)
        for message in held if passes_on else ():
            with contextlib.suppress(*hidden):
                warn(message)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The fix for an unknown word: the nearest known one, or else the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.6)
    return f"did you mean {nearest[0]}?" if nearest else f"use one of {some(choices, 25)}"


def some(names: Sequence[str], most: int = 3) -> str:
    """A list of names that stays short."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def complaint(error: Any, known_keys: Iterable[str]) -> str:
    """One of pydantic's errors as a cause and a fix."""
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"unknown key; {suggestion(str(error['loc'][-1]), known_keys)}"
    if error["type"] == "missing":
        return "missing; add it"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    wanted = str(error["msg"]).replace("Input should be", "must be")
    if error["type"] in ("model_type", "dict_type"):
        wanted = "must be a table of keys"
    return f"{wanted}, not {repr(error['input'])[:60]}"


def apart(one: float, other: float, digits: int = 4) -> tuple[str, str]:
    """Two numbers that a message compares, with digits enough to tell them apart."""
    while digits < 17 and one != other and f"{one:.{digits}g}" == f"{other:.{digits}g}":
        digits += 1
    return f"{one:.{digits}g}", f"{other:.{digits}g}"
