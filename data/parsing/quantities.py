"""The one reader of quantities, for files, overrides, cells, headers and number formats."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from beacontrade.data.parsing.currencies import parse_currency, unlike_currencies
from beacontrade.data.parsing.numbers import TO_ASCII, parse_number
from beacontrade.data.parsing.units import Unit, parse_unit
from beacontrade.data.scenario.schema import NUMERIC_KEYS, takes

# Words and signs beside a number that change neither it nor its unit, by the side that they name.
_QUALIFIERS = {
    "min": r"(?<![/\w])(?<!per )(?<!\d )(?:min(?:imum)?\b\.?|at least\b)|>=?|≥",
    "max": r"\b(?:max(?:imum)?\b\.?|at most\b|up to\b)|<=?|≤",
    "": r"\b(?:ca|approx|about|circa|typ|typical|est|x)\b\.?|\beach$|[=~≈+():]",
}
_QUANTITY = re.compile(
    r"(?s)([-+]?)([^\d,+-]{0,16}?)\s*([-+]?[.,]?\d(?:[\d.,'’ ]*[\d.])?(?:[eE][-+]?\d+)?)\s*(.*)"
)
_EXAMPLES = {"length": "m or cm", "power": "W, mW or dBm", "energy": "J or µJ", "gain": "dB"}
_EXAMPLES |= {"data": "kbit/s or B/min", "frequency": "MHz or GHz", "time": "s or ms"}
_EXAMPLES |= {"angle": "° or rad", "frames": "% or ms", "money": "€/month", "¤/J": "€/J or /kWh"}
_EXAMPLES |= {"¤/Mbit": "€/Mbit"}
_noted: ContextVar[set[tuple[str, Unit]]] = ContextVar("noted")


@dataclass(frozen=True)
class ByFrame:
    """A value that is still to be multiplied by a power of the frame's length."""

    value: float
    power: int


@contextlib.contextmanager
def noted_units() -> Iterator[set[tuple[str, Unit]]]:
    """Each key that is given in money or by the frame within this block, with that unit."""
    token = _noted.set(found := set[tuple[str, Unit]]())
    try:
        yield found
    finally:
        _noted.reset(token)
        _noted.get(set()).update(found)


def split_quantity(text: str) -> tuple[str, str]:
    """A text's number, and the words beside it. Only a currency or a qualifier may stand first."""
    if found := len(text) < 100 and _QUANTITY.fullmatch(text.translate(TO_ASCII)):
        sign, before, number, after = found.groups()
        is_bracketed = before.count("(") > before.count(")")  # As accountants write a minus.
        if not is_bracketed and (not (first := unqualified(before)) or parse_currency(first)):
            return sign + number, f"{before} {after}".strip()
    return text, ""


def unqualified(words: str, key: str = "") -> str:
    """Raises ValueError if a qualifier names the side that the key does not limit."""
    if key and parse_unit(words, unit_for(key).dimension):
        return words
    for side, pattern in _QUALIFIERS.items():
        words, times = re.subn(f"(?i){pattern}", " ", words)
        if times and side and key.startswith({"min": "max_", "max": "min_"}[side]):
            raise ValueError(f"is written as a {side}imum, which {key} is not; mend the sign")
    return " ".join(words.split())


@functools.cache
def unit_for(key: str) -> Unit:
    """What a key takes. A plain number has no dimension."""
    own = takes(key)
    wanted = "money" if "¤" in own else "time"
    is_radiated = key.endswith(("_eirp_dbm", "_erp_dbm"))
    unit = parse_unit(own + key.split("_")[1] if is_radiated else own, wanted)
    assert unit is not None
    return unit._replace(currency="")


def is_measured(key: str) -> bool:
    return unit_for(key).dimension not in ("", "count")


def written_unit(key: str, *units: str) -> Unit:
    """Of several statements, the first counts. The others add what it leaves open."""
    target, found = unit_for(key), Unit()
    texts = [unqualified(text, key) for text in units if text]
    parsed = [parse_unit(words, target.dimension) for words in texts]
    period = next((own.per for own in parsed if own and own.per), None)
    for words, own in zip(texts, parsed, strict=True):
        if own and own.dimension == "energy":  # With a period from elsewhere, it is a power.
            own = own._replace(per=own.per or period)
        if own is None or not _is_kind_of(own, target):
            raise ValueError(_refusal(words, key, target))
        per = found.per or (None if found.dimension == "power" else own.per)
        reference = own.reference if found.reference is None else found.reference
        found = (found if found.dimension else own)._replace(per=per, reference=reference)
        if unlike_currencies((own.currency, found.currency)):
            raise ValueError(f"is in another currency than its header's {words}; convert it")
    return found


def fits(unit: str, key: str) -> bool:
    with contextlib.suppress(ValueError):
        return bool(unit) and written_unit(key, unit) != Unit()
    return False


def _is_kind_of(given: Unit, target: Unit) -> bool:
    """Energy for a time is a power, and a time is a share of the frame."""
    periods = ("time", "frames")
    if given.reference is not None and target.reference is None:
        return False
    if given.per and target.dimension == "power":
        return given.dimension in ("", "energy") and given.per.dimension in periods
    if given.per:
        own = "frames" if target.dimension == "frames" else target.per and target.per.dimension
        kinds = {given.per.dimension, own}
        if len(kinds) > 1 and not kinds <= set(periods):
            return False
    others = {"": ("share",), "frames": ("share", "time")}.get(target.dimension, ())
    is_factor = given.dimension == "count" and not target.dimension
    return given.dimension in ("", target.dimension, *others) or is_factor


def _refusal(unit: str, key: str, target: Unit) -> str:
    if not is_measured(key):
        return f"{key} is a plain number, and cannot be in {unit}"
    amount = unit.partition("/")[0].strip()
    is_unclear = re.fullmatch("(?i)[kmg]?b(ps)?", amount) and not parse_unit(amount)
    if target.dimension == "data" and is_unclear:
        return f"{unit} may mean bits or bytes; write one such as kbit/s or kB/s"
    kind = target.dimension.replace("frames", "the frame")
    if takes(key) in _EXAMPLES and target.per:
        kind = f"money for {target.per.dimension}"
    examples = _EXAMPLES.get(takes(key)) or _EXAMPLES[target.dimension]
    return f"{unit} is not a unit of {kind}; use one such as {examples}"


@functools.lru_cache(maxsize=4096)
def converter(key: str, *units: str) -> Callable[[float], Any]:
    """To the key's own unit, or to a `ByFrame`. Raises ValueError for a unit that does not fit."""
    given, target = written_unit(key, *units), unit_for(key)
    is_own = given._replace(per=given.per or target.per) == target and given.dimension != "money"
    if given == Unit() or is_own:
        return float
    return functools.partial(_convert, key, given, target)


def _convert(key: str, given: Unit, target: Unit, number: float) -> float | ByFrame:
    """In decimal, so that 0.2 µJ is the very float that 2e-7 is."""
    if not math.isfinite(number):
        return number
    amount = given if given.dimension else target
    per, own_per, exact = given.per, target.per, Decimal(repr(number))
    if target.dimension in ("power", "frames") and amount.dimension in ("energy", "time"):
        per, own_per = per or Unit("frames"), Unit("time")
    elif per and target.dimension == "power":
        raise ValueError("a power has no period; give an energy, as in mJ/day")
    power = 0
    if per and own_per:
        exact = exact * own_per.size / per.size
        power = (own_per.dimension == "frames") - (per.dimension == "frames")
    if power and target.is_level:
        raise ValueError(f"{key} is a level, and cannot be for a frame")
    if power or target.dimension == "money":
        _noted.get(set()).add((key, given))
    added_db = 0 if given.reference is None else given.reference - (target.reference or 0)
    value = _in_unit(exact, amount, target, added_db)
    return ByFrame(value, power) if power else value


def _in_unit(exact: Decimal, given: Unit, target: Unit, added_db: Decimal | int) -> float:
    if given.is_level and target.is_level:
        return float(exact + given.size + added_db - target.size)
    if given.is_level:
        if abs(exact) > 300:
            raise ValueError(f"a level must be from -300 to 300 dB, not {float(exact):g}")
        return float(10 ** (float(exact + given.size) / 10)) / float(target.size)
    if target.is_level:
        if exact <= 0:
            raise ValueError(f"must be above 0 to be a level in dB, not {float(exact):g}")
        return float(10 * (exact * given.size).log10() + added_db - target.size)
    return float(exact * given.size / target.size)


def as_number(value: Any, key: str, frame: float | None = 1.0) -> Any:
    """Of a text with a unit, and of each in a list or a table. Any other value stays as it is."""
    if isinstance(value, dict):
        return {name: as_number(entry, key, frame) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_number(entry, key, frame) for entry in value]
    if isinstance(value, str) and (parts := split_quantity(" ".join(value.split())))[1]:
        value = converter(key, parts[1])(parse_number(parts[0], "?"))
    if isinstance(value, ByFrame) and frame is not None:
        return value.value * frame if value.power > 0 else value.value / frame
    return value


def without_units(table: Mapping[str, Any], frame: float) -> tuple[dict[str, Any], dict[str, str]]:
    """A scenario's table with texts such as "30 dBm" as numbers, and the faults of the others."""
    values, faults = dict(table), {}
    for key, value in table.items():
        try:
            values[key] = as_number(value, key, frame) if key in NUMERIC_KEYS else value
        except ValueError as error:
            faults[key] = str(error)
    return values, faults
