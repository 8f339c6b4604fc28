"""The unit that stands among other words: in a header, above one, or in a number format.

The rule is the same in every place. A unit is used, and what may be one but is not understood is
named; it is never dropped.
"""

import re
import unicodedata
from typing import NamedTuple

from beacontrade.data.parsing.units import fits, is_unit, unit_of_key

# Words and signs beside a number that change neither it nor its unit.
_QUALIFIERS = (
    r"max|min|maximum|minimum|ca|approx|about|circa|typ|typical|est|at least|at most|each|x"
)
_HARMLESS = re.compile(rf"(?<![/\w])(?<!per )(?:{_QUALIFIERS})\b\.?|[<>=≤≥~≈+():]", re.IGNORECASE)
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


def beside_number(words: str) -> str:
    """The unit in the words that a cell shows beside its number, with all that is not harmless."""
    return words.strip() if is_unit(words) else " ".join(_HARMLESS.sub(" ", words).split())


def in_title(title: str, key: str) -> Stated:
    """For a title whose other words are not known, as they are not if the user has mapped it."""
    title = unicodedata.normalize("NFKC", title[:200])
    if key in ("x_m", "y_m") and _DEGREES.search(title.replace("_", " ")):
        return Stated("degrees")
    marked = [*_BRACKETS.findall(title), *_AFTER_IN.findall(_BRACKETS.sub("", title).strip())]
    marked = [beside_number(words) for words in marked if not _NO_UNIT.fullmatch(words)]
    for words in (*marked, *_loose_words(title)):
        if words and fits(words, key):
            return Stated(words)
    last = re.split(r"[\s_]+", _BRACKETS.sub("", title).strip())[1:][-1:]
    is_measured = unit_of_key(key).dimension != "ratio"
    for words in filter(None, marked):
        is_symbol = len(words) <= LONGEST_SYMBOL and is_measured and not words[0].isdigit()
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
