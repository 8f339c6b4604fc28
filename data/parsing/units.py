"""Units as people write them: an amount, and perhaps what it is for."""

import functools
import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from beacontrade.data.parsing.currencies import parse_currency
from beacontrade.data.scenario.schema import DIPOLE_DBI, SECONDS_IN_MONTH


class Unit(NamedTuple):
    """So many of the dimension's base unit; for a level, the dB that it lies above that.

    The dimension is empty where only `per` was written, as in "/month".
    """

    dimension: str = ""
    size: Decimal = Decimal(1)
    is_level: bool = False
    per: "Unit | None" = None
    currency: str = ""
    # Of a radiated power: the gain of the antenna to which it refers, in dBi.
    reference: Decimal | None = None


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
    "time": {"s": 1, "sec": 1, "second": 1},
}


def _each(words: str, dimension: str, size: float | str, **more: bool) -> dict[str, Unit]:
    return dict.fromkeys(words.split(), Unit(dimension, Decimal(size), **more))  # type: ignore[arg-type]


# These are in any case. The periods are everyday words too, and are units only where a time fits.
_OTHERS = {
    **_each("ft feet foot", "length", "0.3048"),
    **_each("in inch inches", "length", "0.0254"),
    **_each("yd yard yards", "length", "0.9144"),
    **_each("% percent pct", "share", "0.01"),
    **_each("‰", "share", "0.001"),
    **_each("pc pcs pieces ea × stk stück units items devices sensors tags nodes", "count", 1),
    **_each("° deg degree degrees", "angle", 1),
    **_each("rad radian radians", "angle", 180 / math.pi),
    **_each("db dbi", "gain", 0, is_level=True),
    **_each("dbd", "gain", repr(DIPOLE_DBI), is_level=True),
    **_each("dbm", "power", -30, is_level=True),
    **_each("dbw", "power", 0, is_level=True),
}
_PERIODS = {
    **_each("s sec secs second seconds", "time", 1),
    **_each("min mins minute minutes", "time", 60),
    **_each("h hr hrs hour hours", "time", 3600),
    **_each("d day days", "time", 86_400),
    **_each("wk week weeks", "time", 604_800),
    **_each("mo mth month months", "time", SECONDS_IN_MONTH),
    **_each("yr year years annum", "time", 12 * SECONDS_IN_MONTH),
    **_each("frame frames", "frames", 1),
}
# Spellings in the wrong case that can mean only one thing here. Nobody writes megawatts as "mw".
_LOOSE = "Mbit Mbits Gbit MHz GHz kHz Hz m cm km W J Wh kWh ms us μs".split()  # noqa: SIM905
_LOOSE += [prefix + base for prefix in "pnμuk" for base in "WJ"]
_IN_ANY_CASE = {word.lower(): word for word in _LOOSE}
_LOWER = {"mw": "mW", "mj": "mJ", "mwh": "mWh", "mbps": "Mbps", "gbps": "Gbps"}

_ADVERBS = {"hourly": "h", "daily": "d", "weekly": "wk", "monthly": "mo", "yearly": "yr"}
_ADVERBS |= {"annual": "yr", "annually": "yr"}
_ADVERB = rf"\b({'|'.join(_ADVERBS)})\b"
_PER = r"/|per(?!\s*cent)|\b(?:pro|every|each|(?:in |for )?an?)\s"
_COUNT = r"(\d+(?:[.,](?!\d{3}\b)\d+)?)?\s*"
_THINGS = r"(?:device|unit|pc|piece|tag|sensor|node|beacon|place)"
# Each way to say what an amount is for, among other words.
PERIOD_PHRASE = re.compile(
    rf"(?:{_PER})\s*{_COUNT}(?:{'|'.join(_PERIODS)}|{_THINGS})\b|{_ADVERB}|\bframe\b", re.IGNORECASE
)


@functools.lru_cache(maxsize=4096)
def parse_unit(text: str, wanted: str = "") -> Unit | None:
    """The `wanted` dimension settles spellings with two meanings: Ft, KM, min."""
    words = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("_", " ").rstrip(". ")
    adverbs = [_ADVERBS[word.lower()] for word in re.findall(f"(?i){_ADVERB}", words)]
    words = re.sub(f"(?i){_ADVERB}", "", words).strip()
    amount, *under = re.split(f"(?i){_PER}", re.sub(r"(?i)per\s+cent", "%", words))
    amount = "".join(amount.split())
    if (amount := _LOWER.get(amount, amount)).endswith(("bps", "Bps")):
        amount, under = amount[:-2], [*under, "s"]
    under = [own.strip() for own in (*under, *adverbs)]
    pers = {_per(own) for own in under if not re.fullmatch(f"(?i){_THINGS}", own)}
    if (unit := _amount(amount, wanted)) is None or None in pers or len(pers) > 1:
        return None
    return unit._replace(per=next(iter(pers), None))


def is_unit(text: str) -> bool:
    return any(parse_unit(text, wanted) not in (None, Unit()) for wanted in ("", "money"))


def _per(words: str) -> Unit | None:
    found = re.fullmatch(f"{_COUNT}(.*)", words, re.DOTALL)
    assert found is not None
    unit, times = _amount(found[2], "time"), Decimal((found[1] or "1").replace(",", "."))
    is_period = unit and unit.dimension in ("time", "frames", "energy", "data") and times
    return unit._replace(size=unit.size * times) if unit and is_period else None


def _amount(word: str, wanted: str) -> Unit | None:
    if not word:
        return Unit()
    if wanted == "money":
        money = parse_currency(word)
        return money and Unit("money", money.size, currency=money.currency)
    if radiated := re.fullmatch(r"(?i)(.*?)\(?e(i?)rp\)?", word):
        unit, gain = _amount(radiated[1], wanted), Decimal(0 if radiated[2] else repr(DIPOLE_DBI))
        return unit and unit._replace(reference=gain)
    periods = _PERIODS if wanted in ("time", "frames") else {}
    if known := _OTHERS.get(word.lower()) or periods.get(word.lower()):
        return known
    word = _LOWER.get(word) or _IN_ANY_CASE.get(word.lower(), word)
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
