"""Units as people write them, and their conversion to the unit in a key's name."""

import contextlib
import functools
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from decimal import Decimal
from typing import NamedTuple

from beacontrade.data.parsing.currencies import parse_currency
from beacontrade.data.scenario.schema import (
    DIPOLE_DBI,
    LEGAL_LIMIT,
    MONEY_KEYS,
    SECONDS_IN_MONTH,
    unit_of,
)


class Unit(NamedTuple):
    """So many of the dimension's base unit; for a level, the dB that it lies above that."""

    dimension: str
    size: Decimal
    is_level: bool = False
    currency: str = ""


_SYMBOLS = dict(zip("qryzafpnμm", range(-30, 0, 3), strict=True)) | {"u": -6, "c": -2, "d": -1}
_SYMBOLS |= dict(zip("kMGTPEZYRQ", range(3, 33, 3), strict=True)) | {"da": 1, "h": 2, "K": 3, "": 0}
_WORDS = {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "centi": -2, "deci": -1}
_WORDS |= {"kilo": 3, "mega": 6, "giga": 9, "": 0}
_BINARY = {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
_BASES = {
    "length": {"m": 1, "metre": 1, "meter": 1},
    "power": {"W": 1, "watt": 1},
    "energy": {"J": 1, "Ws": 1, "Wh": 3600, "joule": 1},
    "data": {"b": 1, "bit": 1, "B": 8, "byte": 8},
    "frequency": {"Hz": 1, "hertz": 1},
    "time": {"s": 1, "second": 1},
}
_PIECES = "pc pcs pieces ea × stk stück units items devices sensors tags nodes"
# In seconds. A month is a twelfth of a year of 365 days.
_PERIODS = {
    **dict.fromkeys(("s", "sec", "second", "frame"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86_400),
    "week": 604_800,
    **dict.fromkeys(("mo", "month"), SECONDS_IN_MONTH),
    **dict.fromkeys(("yr", "year"), 31_536_000),
}
_OTHERS = {
    **dict.fromkeys(("ft", "feet", "foot"), Unit("length", Decimal("0.3048"))),
    **dict.fromkeys(("in", "inch", "inches"), Unit("length", Decimal("0.0254"))),
    **dict.fromkeys(("yd", "yard", "yards"), Unit("length", Decimal("0.9144"))),
    **dict.fromkeys(("%", "percent", "pct"), Unit("ratio", Decimal("0.01"))),
    **dict.fromkeys(("°", "o", "deg", "degree", "degrees"), Unit("angle", Decimal(1))),
    **dict.fromkeys(("rad", "radian", "radians"), Unit("angle", Decimal(180 / math.pi))),
    "‰": Unit("ratio", Decimal("0.001")),
    **dict.fromkeys(_PIECES.split(), Unit("ratio", Decimal(1))),
    **dict.fromkeys(("db", "dbi"), Unit("gain", Decimal(0), True)),
    "dbd": Unit("gain", Decimal("2.15"), True),
    "dbm": Unit("power", Decimal(-30), True),
    "dbw": Unit("power", Decimal(0), True),
}
# Spellings in the wrong case that can mean only one thing here.
_LOOSE = {"mbit": "Mbit", "mbits": "Mbit", "mhz": "MHz"}
_LOOSE |= {"gbit": "Gbit", "ghz": "GHz", "khz": "kHz", "hz": "Hz", "m": "m"}
_LOOSE |= {"cm": "cm", "km": "km", "w": "W", "j": "J"}
_LOOSE |= {f"{prefix}{base.lower()}": f"{prefix}{base}" for prefix in "pnμuk" for base in "WJ"}
_EXAMPLES = {"length": "m or cm", "power": "W, mW or dBm", "energy": "J or µJ", "gain": "dB"}
_EXAMPLES |= {"data": "Mbit, kbit or kbit/s", "frequency": "MHz or GHz", "time": "s or ms"}
_EXAMPLES |= {"angle": "° or rad"}
_EXAMPLES |= {"money": "EUR or €/month", "money/energy": "€/J or /kWh", "money/data": "€/Mbit"}
# The gain of the antenna to which each limit on the radiated power refers.
_REFERENCES = {LEGAL_LIMIT: Decimal(0), "max_erp_dbm": Decimal(repr(DIPOLE_DBI))}
_per_frame: ContextVar[set[str]] = ContextVar("per_frame")
_QUOTIENT = re.compile(r"(.*?)(?:/|per)(\w+)", re.IGNORECASE)
_QUANTITY = re.compile(r"(.*?[\d.])\s*((?![eE][-+−]?\d)[^\d\s.,'’+−-]\D{0,24})", re.DOTALL)
_PREFIXED = re.compile(r"([-+−]?)([^\d\s.,+−-]{1,4}\.?)\s*([-+−]?[\d.,].*)", re.DOTALL)


def _compact(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).split()).rstrip(".")


@functools.lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """Of anything but money, whose spellings can be those of other units: Ft, KM."""
    word = _compact(text)
    if word.lower() in _OTHERS:
        return _OTHERS[word.lower()]
    # "MW" stays a megawatt, but nobody writes that as "mw".
    word = {"mw": "mW", "mj": "mJ"}.get(word) or _LOOSE.get(word.lower(), word)
    if word.endswith(("bps", "Bps")):  # In capitals throughout, bits and bytes look alike.
        return parse_unit({"mb": "Mb", "gb": "Gb"}.get(word[:-2], word[:-2]))
    if (rate := _QUOTIENT.fullmatch(word)) and (period := _period(rate[2])):
        amount = parse_unit(rate[1])
        if amount is None or amount.dimension not in ("data", "energy"):
            return None
        # Data is counted for a second, but energy for a frame.
        is_power = amount.dimension == "energy" and rate[2].lower() != "frame"
        return Unit("power" if is_power else amount.dimension, amount.size / period)
    for dimension, bases in _BASES.items():
        for base, size in bases.items():
            ending = f"(?i:{base}s?)" if len(base) > 2 else base
            if found := re.fullmatch(f"(.*){ending}", word):
                if dimension == "data" and found[1] in _BINARY:
                    return Unit(dimension, Decimal(size * _BINARY[found[1]]))
                power = _SYMBOLS.get(found[1], _WORDS.get(found[1].lower()))
                if power is not None and not (dimension == "data" and power < 0):
                    return Unit(dimension, Decimal(size).scaleb(power))
    return None


def _period(word: str) -> int | None:
    return _PERIODS.get(word.lower()) or _PERIODS.get(word.lower()[:-1] * (len(word) > 3))


def parse_money(text: str) -> Unit | None:
    """A currency, which may be left out before a `/`, for a time, an energy or some data."""
    word = _compact(text)
    if money := parse_currency(word):
        return Unit("money", money.size, currency=money.currency)
    if not (quotient := _QUOTIENT.fullmatch(word)):
        return None
    amount = parse_money(quotient[1]) if quotient[1] else Unit("money", Decimal(1))
    if amount is None or amount.dimension != "money" or re.match("(?i)/|per", quotient[1]):
        return None
    if period := _period(quotient[2]) or (quotient[2].lower() in ("device", "unit", "pc", "tag")):
        return amount._replace(size=amount.size / period)
    if (per := parse_unit(quotient[2])) and per.dimension in ("energy", "data"):
        size = amount.size / per.size * (10**6 if per.dimension == "data" else 1)
        return amount._replace(dimension=f"money/{per.dimension}", size=size)
    return None


def is_unit(text: str) -> bool:
    return bool(parse_unit(text) or parse_money(text))


def unit_of_key(key: str) -> Unit:
    if key in MONEY_KEYS:
        return Unit(MONEY_KEYS[key], Decimal(1))
    return parse_unit(unit_of(key.partition(".")[0])) or Unit("ratio", Decimal(1))


def split_quantity(text: str) -> tuple[str, str]:
    """A text's number and its unit, which may be empty. A currency may stand first."""
    if len(text) >= 100:
        return text, ""
    if (found := _PREFIXED.fullmatch(text)) and parse_currency(found[2]):
        number, rest = split_quantity(found[3])
        return found[1] + number, found[2] + rest
    found = _QUANTITY.fullmatch(text)
    return (found[1], found[2].strip()) if found else (text, "")


def fits(unit: str, key: str) -> bool:
    """Whether the unit is one of the key's dimension."""
    return _given(unit, key) is not None


def _given(unit: str, key: str) -> Unit | None:
    target = unit_of_key(key)
    if key in _REFERENCES and (found := re.fullmatch(r"(?i)(.+?)\(?(ei?rp)\)?", _compact(unit))):
        given = _with_gain(
            parse_unit(found[1]), _REFERENCES[f"max_{found[2].lower()}_dbm"] - _REFERENCES[key]
        )
    elif key == "frame_s" and unit.lower() != "frame" and (period := _period(_compact(unit))):
        given = Unit("time", Decimal(period))
    elif key not in MONEY_KEYS:
        given = parse_unit(unit)
    elif money := parse_currency(_compact(unit)):  # A currency alone is per the key's own unit.
        given = target._replace(size=money.size)
    else:
        given = parse_money(unit)
    return given if given and given.dimension == target.dimension else None


def _with_gain(unit: Unit | None, decibels: Decimal) -> Unit | None:
    if unit is None:
        return None
    return unit._replace(
        size=unit.size + decibels if unit.is_level else unit.size * 10 ** (decibels / 10)
    )


@contextlib.contextmanager
def per_frame_units() -> Iterator[set[str]]:
    """The keys that count for a second, but are given "per frame" within this block."""
    token = _per_frame.set(keys := set[str]())
    try:
        yield keys
    finally:
        _per_frame.reset(token)


def _noting_frames(key: str, convert: Callable[[float], float], number: float) -> float:
    _per_frame.get(set()).add(key)
    return convert(number)


@functools.lru_cache(maxsize=4096)
def converter(unit: str, key: str) -> Callable[[float], float]:
    """From a unit to a key's own. Raises ValueError if it is of another dimension."""
    target, given = unit_of_key(key), _given(unit, key)
    if given and target.dimension != "energy" and re.search(r"(?i)(/|per)frames?$", _compact(unit)):
        return functools.partial(_noting_frames, key, functools.partial(_convert, given, target))
    if not unit or (given and given._replace(currency="") == target):
        return float
    if given is not None:
        return functools.partial(_convert, given, target)
    if target.dimension == "ratio":
        raise ValueError(f"{key} is a plain number, and cannot be in {unit}")
    if target.dimension == "data" and re.fullmatch("(?i)[kmg]?b(ps|/s)?", unit):
        raise ValueError(f"{unit} may mean bits or bytes; write one such as kbit/s or kB/s")
    kind = target.dimension.replace("/", " for ")
    raise ValueError(
        f"{unit} is not a unit of {kind}; use one such as {_EXAMPLES[target.dimension]}"
    )


def _convert(given: Unit, target: Unit, number: float) -> float:
    """In decimal, so that 0.2 µJ is the very float that 2e-7 is."""
    if not math.isfinite(number):
        return number
    exact = Decimal(repr(number))
    if given.is_level and target.is_level:
        return float(exact + given.size - target.size)
    if given.is_level:
        if abs(number) > 300:
            raise ValueError(f"a level must be from -300 to 300 dB, not {number:g}")
        return float(10 ** (float(exact + given.size) / 10)) / float(target.size)
    if target.is_level:
        if number <= 0:
            raise ValueError(f"must be above 0 to be a level in dB, not {number:g}")
        return float(10 * (exact * given.size).log10() - target.size)
    return float(exact * given.size / target.size)
