"""Units as people write them, and their conversion to the unit in a key's name."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from beacontrade.data.schema import unit_of

# Marks a number that needs no conversion, whatever its column's unit is.
AS_IT_IS = "1"


class Unit(NamedTuple):
    """So many of the dimension's base unit; for a level, the dB that it lies above that."""

    dimension: str
    size: Decimal
    is_level: bool = False


_SYMBOLS = dict(zip("qryzafpnμm", range(-30, 0, 3), strict=True)) | {"u": -6, "c": -2, "d": -1}
_SYMBOLS |= dict(zip("kMGTPEZYRQ", range(3, 33, 3), strict=True)) | {"da": 1, "h": 2, "K": 3, "": 0}
_WORDS = {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "centi": -2, "deci": -1}
_WORDS |= {"kilo": 3, "mega": 6, "giga": 9, "": 0}
_BASES = {
    "length": {"m": 1, "metre": 1, "meter": 1},
    "power": {"W": 1, "watt": 1},
    "energy": {"J": 1, "Ws": 1, "Wh": 3600, "joule": 1},
    "data": {"b": 1, "bit": 1, "B": 8, "byte": 8},
    "frequency": {"Hz": 1, "hertz": 1},
    "time": {"s": 1, "second": 1},
}
_OTHERS = {
    **dict.fromkeys(("ft", "feet", "foot"), Unit("length", Decimal("0.3048"))),
    **dict.fromkeys(("in", "inch", "inches"), Unit("length", Decimal("0.0254"))),
    **dict.fromkeys(("yd", "yard", "yards"), Unit("length", Decimal("0.9144"))),
    **dict.fromkeys(("%", "percent", "pct"), Unit("ratio", Decimal("0.01"))),
    **dict.fromkeys(("pc", "pcs", "pieces", "ea", "units", "devices"), Unit("ratio", Decimal(1))),
    **dict.fromkeys(("db", "dbi"), Unit("gain", Decimal(0), True)),
    "dbd": Unit("gain", Decimal("2.15"), True),
    "dbm": Unit("power", Decimal(-30), True),
    "dbw": Unit("power", Decimal(0), True),
}
# Spellings in the wrong case that can mean only one thing here.
_LOOSE = {"mbit": "Mbit", "mbits": "Mbit", "mbps": "Mbps", "kbps": "kbps", "mhz": "MHz"}
_LOOSE |= {"gbit": "Gbit", "gbps": "Gbps", "ghz": "GHz", "khz": "kHz", "hz": "Hz", "m": "m"}
_LOOSE |= {"cm": "cm", "km": "km", "w": "W", "j": "J"}
_LOOSE |= {f"{prefix}{base.lower()}": f"{prefix}{base}" for prefix in "pnμuk" for base in "WJ"}
_EXAMPLES = {"length": "m or cm", "power": "W, mW or dBm", "energy": "J or µJ", "gain": "dB"}
_EXAMPLES |= {"data": "Mbit, kbit or kbit/s", "frequency": "MHz or GHz", "time": "s or ms"}
# A frame lasts one second, so a rate is an amount for each frame.
_PER_FRAME = re.compile(r"(/|per)(s|sec|second|frame)$|(?<=[bB])ps$", re.IGNORECASE)
_QUANTITY = re.compile(r"(.*?[\d.])\s*((?![eE][-+−]?\d)(?:[^\W\d_]|[%°])\D{0,24})", re.DOTALL)


@functools.lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    word = "".join(unicodedata.normalize("NFKC", text).split()).rstrip(".")
    if word.lower() in _OTHERS:
        return _OTHERS[word.lower()]
    # "MW" stays a megawatt, but nobody writes that as "mw".
    word = {"mw": "mW", "mj": "mJ"}.get(word) or _LOOSE.get(word.lower(), word)
    if (amount := _PER_FRAME.sub("", word)) != word:
        unit = parse_unit(amount)
        if unit and unit.dimension == "energy" and not word.lower().endswith("frame"):
            return Unit("power", unit.size)
        return unit if unit and unit.dimension in ("data", "energy") else None
    for dimension, bases in _BASES.items():
        for base, size in bases.items():
            ending = f"(?i:{base}s?)" if len(base) > 2 else base
            if found := re.fullmatch(f"(.*){ending}", word):
                power = _SYMBOLS.get(found[1], _WORDS.get(found[1].lower()))
                if power is not None and not (dimension == "data" and power < 0):
                    return Unit(dimension, Decimal(size).scaleb(power))
    return None


def unit_of_key(key: str) -> Unit:
    return parse_unit(unit_of(key.partition(".")[0])) or Unit("ratio", Decimal(1))


def split_quantity(text: str) -> tuple[str, str]:
    """A text's number and its unit, which may be empty."""
    found = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    return (found[1], found[2].strip()) if found else (text, "")


@functools.lru_cache(maxsize=4096)
def converter(unit: str, key: str) -> Callable[[float], float]:
    """From a unit to a key's own. Raises ValueError if it is of another dimension."""
    target, given = unit_of_key(key), parse_unit(unit)
    if unit in ("", AS_IT_IS) or given == target:
        return float
    if given is None or given.dimension != target.dimension:
        if target.dimension == "ratio":
            raise ValueError(f"{key} is a plain number, and cannot be in {unit}")
        raise ValueError(
            f"{unit} is not a unit of {target.dimension}; use one such as "
            f"{_EXAMPLES[target.dimension]}"
        )
    return functools.partial(_convert, given, target)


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
