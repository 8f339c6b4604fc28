"""Currencies as people write them. A scenario has one, and never names it."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

# Each spelling on a line stands for the first. A sign that many currencies share has its own line.
_SPELLINGS = """
    eur € euro euros
    usd $ us$ dollar dollars
    gbp £ pound pounds
    jpy ¥ 円 yen
    cny 元 rmb yuan
    inr ₹ rs rupee rupees
    chf fr sfr franc francs
    huf ft forint
    bam km
    pln zł zl
    czk kč
    rub ₽ руб
    uah ₴ грн
    brl r$
    zar r rand
    idr rp
    myr rm
    ron lei
    krw ₩ won
    try ₺ tl
    ils ₪
    kr
"""
_STANDS_FOR = {word: line.split()[0] for line in _SPELLINGS.splitlines() for word in line.split()}
_CODES = "aed ars aud bgn cad clp cop dkk egp hkd isk mxn ngn nok nzd php pkr sar sek sgd thb twd"
_STANDS_FOR |= {code: code for code in _CODES.split()}
_HUNDREDTHS = {"¢", "c", "ct", "cts", "cent", "cents", "eurocent", "eurocents", "€ct", "p", "pence"}
_HUNDREDTHS |= {"øre", "öre", "paise", "rappen", "centime", "centimes"}
_MULTIPLES = {"k": 3, "K": 3, "M": 6}


class Money(NamedTuple):
    """So many of a currency, which is empty if only a subunit was named."""

    currency: str
    size: Decimal


def parse_currency(text: str) -> Money | None:
    word = "".join(text.split()).rstrip(".")
    if word.lower() in _HUNDREDTHS:
        return Money("", Decimal("0.01"))
    if currency := _whole(word):
        return Money(currency, Decimal(1))
    if word[:1] in _MULTIPLES and len(word) != 3 and (currency := _whole(word[1:])):
        return Money(currency, Decimal(1).scaleb(_MULTIPLES[word[0]]))
    return None


def _whole(word: str) -> str:
    is_code = bool(re.fullmatch("(?!DB|PER|[KMG]HZ|PCS|BIT|BPS|SEC|M[IA][NX]|DAY)[A-Z]{3}", word))
    is_sign = (
        bool(re.fullmatch(r"[A-JLN-Z]{0,2}\W", word)) and unicodedata.category(word[-1]) == "Sc"
    )
    return _STANDS_FOR.get(word.lower(), word if is_sign or is_code else "")


def unlike_currencies(written: Iterable[str]) -> str:
    """Their names, unless they are one. `$`, `¥` and `kr` agree with any code of their family."""
    currencies = set(written) - {""}
    for sign, family in (
        ("usd", {"aud", "cad", "hkd", "nzd", "sgd", "twd", "mxn", "ars", "clp", "cop"}),
        ("jpy", {"cny"}),
        ("kr", {"dkk", "isk", "nok", "sek"}),
    ):
        currencies = currencies - {sign} if currencies & family else currencies
    return " and ".join(sorted(map(str.upper, currencies))) if len(currencies) > 1 else ""
