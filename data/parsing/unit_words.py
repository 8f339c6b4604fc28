"""The unit that stands among the other words of a title.

A unit is used, and what may be one but is not understood is named. It is never dropped.
"""

import re
import unicodedata
from typing import NamedTuple

from beacontrade.data.parsing.quantities import fits, is_measured, unqualified
from beacontrade.data.parsing.units import PERIOD_PHRASE, is_unit

_BRACKETS = re.compile(r"[(\[{]\s*(?:in\s+)?([^()\[\]{}]*?)\s*[)\]}]")
_AFTER_IN = re.compile(r"[\s_](?:in|en|em)[\s_]+(\S+)$")
_NO_UNIT = re.compile(
    r"[-–—#1]?|\d{4}|0\s*(-|–|\.\.|to)\s*1|ratio|share|frac(tion)?", re.IGNORECASE
)
_DEGREES = re.compile(r"°|\b(deg|degrees?|lat|lon|lng|latitude|longitude)\b", re.IGNORECASE)
# Words in brackets that are longer than this are more likely a remark than a unit.
LONGEST_SYMBOL = 5


class Stated(NamedTuple):
    """`unit` may be one that the key cannot take. `doubt` has words that may be a unit."""

    unit: str = ""
    doubt: str = ""


def split_period(title: str) -> tuple[str, str]:
    """A title without the words that say what its amounts are for, and those words."""
    title = unicodedata.normalize("NFKC", title[:200])
    phrases = [found[0] for found in PERIOD_PHRASE.finditer(title.replace("_", " "))]
    rest = PERIOD_PHRASE.sub(" ", title.replace("_", " ")) if phrases else title
    rest = rest.strip().removesuffix(" in") if phrases else rest  # As in "Fee in /month".
    period = "".join(" /frame" if each.lower() == "frame" else f" {each}" for each in phrases)
    return re.sub(r"[(\[]\s*[)\]]", "", rest).strip(), period


def in_title(title: str, key: str) -> Stated:
    """For a title whose other words are not known, as they are not if the user has mapped it."""
    rest, period = split_period(title)
    if not (period and fits(period, key)):
        return _in_words(unicodedata.normalize("NFKC", title[:200]), key)
    unit, doubt = _in_words(rest, key)
    return Stated(f"{unit}{period}".strip(), doubt)


def _in_words(title: str, key: str) -> Stated:
    if key in ("x_m", "y_m") and _DEGREES.search(title.replace("_", " ")):
        return Stated("degrees")
    marked = [*_BRACKETS.findall(title), *_AFTER_IN.findall(_BRACKETS.sub("", title).strip())]
    marked = [
        words if fits(words, key) else unqualified(words)
        for words in marked
        if not _NO_UNIT.fullmatch(words)
    ]
    for words in (*marked, *_loose_words(title)):
        if words and fits(words, key):
            return Stated(words)
    last = re.split(r"[\s_]+", _BRACKETS.sub("", title).strip())[1:][-1:]
    for words in filter(None, marked):
        is_symbol = len(words) <= LONGEST_SYMBOL and is_measured(key) and not words[0].isdigit()
        if is_symbol or is_unit(words) or "/" in words:
            return Stated(words)
    if last and len(last[0]) > 1 and (is_unit(last[0]) or re.match("(?i)db|.*/", last[0])):
        return Stated(last[0])
    partial = re.search(r"(\S+) +(per|pro|/) +\S+", title.replace("_", " "))
    if partial and fits(partial[1], key):
        return Stated(partial[0])
    return Stated(doubt=next(filter(None, marked), ""))


def _loose_words(title: str) -> list[str]:
    """From the last, and the longer of two that end alike first: `kbit per s` before `s`."""
    words = re.split(r"[\s_,;:]+", _BRACKETS.sub(" ", title).strip())
    found = ["%"] * ("%" in title)
    for end in range(len(words), 1, -1):
        runs = (" ".join(words[start:end]) for start in range(max(end - 3, 1), end))
        # A unit before "per" is only a part of one, and "in" is an inch only as the last word.
        is_part = words[end:][:1] in (["per"], ["pro"], ["/"])
        if not (is_part or (words[end - 1] == "in" and words[end:])):
            found += runs
    if "/" in words[0]:  # As in "Distance/cm".
        found.append(words[0].partition("/")[2])
    return found
