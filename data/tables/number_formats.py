"""What a cell shows of its number. All workbook formats end in a `Shown`, which one rule reads."""

import functools
import math
import operator
import re
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

from beacontrade.data.parsing.numbers import readings_of
from beacontrade.data.parsing.quantities import unqualified

_TOKEN = re.compile(r'"[^"]*"?|\\.|[_*].|\[[^\]]*\]|general|[eE][-+](?=[0#])|.', re.I | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}
_DIGITS = ("0", "#", "?")
_NUMBER = re.compile(r"\d(?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d+)?|[.,]\d+")
# What a format that shows thousands or millions adds to say so.
_MULTIPLES = {-3: ("k", "K"), -6: ("M",)}


class Shown(float):
    """A stored number. The cell shows it times 10 to the `exponent`, among some `words`."""

    text = ""
    words = ""
    exponent = 0
    # Whether the format puts a minus before a number that is stored without one.
    is_negated = False

    def quantity(self) -> tuple[float, str]:
        """The number and its unit. Raises ValueError where the format leaves the size open."""
        unit, value = self.words.strip(), -float(self) if self.is_negated else float(self)
        if unqualified(unit) in _MULTIPLES.get(self.exponent, ()):
            return value, ""
        if self.exponent and not unqualified(unit):
            raise ValueError(
                f"its number format shows {value:g} scaled, with no unit; add the unit to the "
                "format, or remove the scaling"
            )
        return float(Decimal(repr(value)).scaleb(self.exponent)), unit


@dataclass(frozen=True)
class _Section:
    """`parts` has the placeholders as they are, and each literal after a quote."""

    parts: tuple[str, ...]
    exponent: int
    condition: tuple[str, float] | None

    @property
    def has_number(self) -> bool:
        return any(part in _DIGITS or part == "general" for part in self.parts)

    @property
    def literals(self) -> str:
        return "".join(part[1:] if part[0] == '"' else " " for part in self.parts)


def as_formatted(value: float, code: str) -> float:
    """A number of an .xlsx or .xls workbook, under its format code."""
    if code in ("", "General", "@") or not math.isfinite(value):
        return value
    sections = _sections(code)
    section, shown = _section_for(value, sections), Shown(value)
    shown.text = _rendered(value, section, has_own_sign=section is not sections[0])
    if not section.has_number:  # A dash for zero is in the unit of the other numbers.
        section = sections[0] if sections[0].has_number else _Section((), 0, None)
    words, shown.exponent = section.literals.strip(), section.exponent
    shown.is_negated = value > 0 and words.startswith(("-", "−"))
    shown.words = words.strip("-−")
    return shown


def as_displayed(value: float, text: str) -> float:
    """A number of an .ods workbook, which stores the very text that the cell shows."""
    if not (found := _NUMBER.search(text)) or not math.isfinite(value):
        return value
    shown, before = Shown(value), text[: found.start()]
    shown.text, shown.is_negated = text, value > 0 and before.strip() in ("-", "−")
    is_fraction = re.fullmatch(r"\s*(\d+\s*)?/\s*\d+", text[found.end() :])
    shown.words = "" if is_fraction else re.sub("[-−]", " ", f"{before} {text[found.end() :]}")
    exponents = (2,) if "%" in text else (0, -3, -6, -9)
    readings = () if is_fraction else readings_of(found[0])
    fitting = (
        exponent
        for exponent in exponents
        for number in readings
        if _rounds_to(abs(value) * 10.0**exponent, number)
    )
    shown.exponent = next(fitting, 0)
    return shown


def _rounds_to(value: float, shown: Decimal) -> bool:
    return abs(value - float(shown)) <= 0.51 * 10.0 ** int(shown.as_tuple().exponent)


@functools.lru_cache(maxsize=256)
def _sections(code: str) -> tuple[_Section, ...]:
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    numeric = [tokens for tokens in groups[:3] if "@" not in tokens] or [["General"]]
    return tuple(map(_section, numeric))


def _section(tokens: list[str]) -> _Section:
    parts: list[str] = []
    exponent, condition = 0, None
    for at, token in enumerate(tokens):
        follows_digit = bool(parts) and (parts[-1] in _DIGITS or parts[-1] == ".")
        if found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif token.startswith("["):  # A colour says nothing, and [$€-407] is a currency.
            parts.append('"' + token[2:-1].partition("-")[0] * token.startswith("[$"))
        elif token == "," and follows_digit:
            is_grouping = next((t for t in tokens[at:] if t != ","), "") in _DIGITS
            parts += [","] * is_grouping
            exponent -= 3 * (not is_grouping)
        elif token.lower() in (*_DIGITS, ".", "general", "e+", "e-") or (
            token == "/" and follows_digit and tokens[at + 1 :][:1] in (["?"], ["#"])
        ):
            parts.append(token.lower())
        else:
            exponent += 2 * (token == "%")
            is_padding = token[0] in "_*" and len(token) == 2
            parts.append(
                '"' + ("" if is_padding else token.strip('"') if token[0] == '"' else token[-1])
            )
    return _Section(tuple(parts), exponent, condition)


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Section:
    usual = [(">=" if len(sections) < 3 else ">", 0.0), ("<", 0.0)]
    for section, default in zip(sections[:-1], usual, strict=False):
        sign, limit = section.condition or default
        if _COMPARISONS[sign](value, limit):
            return section
    return sections[-1]


def _rendered(value: float, section: _Section, *, has_own_sign: bool) -> str:
    """The text, for a name. Empty for an exponent or a fraction, which no name has."""
    parts = list(section.parts)
    if {"e+", "e-", "/"} & set(parts) or abs(value) >= 1e15:
        return ""
    number = abs(Decimal(repr(value)).scaleb(section.exponent))
    point = parts.index(".") if "." in parts else len(parts)
    whole = [at for at, part in enumerate(parts[:point]) if part in _DIGITS]
    decimals = [at for at, part in enumerate(parts) if at > point and part in _DIGITS][:10]
    rounded = number.quantize(Decimal(1).scaleb(-len(decimals)), ROUND_HALF_UP)
    left, _, right = f"{rounded:{',' * (',' in parts)}f}".partition(".")
    left, right = left.lstrip("0"), right.rstrip("0")
    texts = [part[1:] if part[0] == '"' else "." * (part == ".") for part in parts]
    for at in reversed(whole):
        digits, left = (left, "") if at == whole[0] else (left[-1:], left[:-1])
        texts[at] = digits or "0" * (parts[at] == "0")
    for place, at in enumerate(decimals):
        texts[at] = right[place : place + 1] or "0" * (parts[at] == "0")
    if "general" in parts:
        texts[parts.index("general")] = f"{number.normalize():f}"
    return ("-" * (value < 0 and not has_own_sign) + "".join(texts)).strip()
