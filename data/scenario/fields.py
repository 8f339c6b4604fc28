"""What the tables of every TOML file are made of: the kinds of value, and their checks."""

import functools
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from beacontrade.data.choices import Kind
from beacontrade.data.errors import suggestion
from beacontrade.data.version import format_fault

PAPER_KINDS = {"awpd": "active", "pwpd": "passive", "hwpd": "hybrid"}
# Confirming this takes millions of draws.
MOST_RELIABILITY = 0.9999


def as_kind(value: Any) -> Any:
    word = str(value).strip().lower()
    kind = PAPER_KINDS.get(word, word)
    if kind not in get_args(Kind):
        raise ValueError(f"{value!r} is not a kind; {suggestion(word, get_args(Kind))}")
    return kind


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _curved(value: Any) -> Any:
    if value == 0 and not isinstance(value, bool):
        raise ValueError(
            "must be above 0, since with a linear cost no price selects a power; for a cost "
            "that is as good as linear, use 1e-12"
        )
    return value


def as_probability(value: Any) -> Any:
    if type(value) in (int, float) and value > 1:
        raise ValueError(f'is a probability; for {value:g} percent, write "{value:g}%"')
    if type(value) in (int, float) and value > MOST_RELIABILITY:
        why = (
            "nothing is certain in a random channel" if value == 1 else "draws cannot confirm more"
        )
        raise ValueError(f"must be at most {MOST_RELIABILITY}, since {why}")
    return value


def _has_width(value: Any) -> Any:
    if value == 0 and not isinstance(value, bool):
        raise ValueError("must be above 0; for the same gain in all directions, leave it out")
    return value


def _distinct_aims(aims: tuple[float, ...]) -> tuple[float, ...]:
    if len({round(aim % 360, 3) % 360 for aim in aims}) < len(aims):
        raise ValueError("has one direction twice; keep one")
    return aims


def _known_format(value: Any) -> Any:
    if fault := format_fault(value):
        raise ValueError(fault)
    return value


FormatVersion = Annotated[int, BeforeValidator(_known_format)]
# The wide outer ranges keep every product of inputs finite.
Decibels = Annotated[float, Field(ge=-300, le=300)]
Positive = Annotated[float, Field(gt=0, le=1e30)]
NonNegative = Annotated[float, Field(ge=0, le=1e30), AfterValidator(abs)]  # No minus zero.
Fraction = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_whole)]
Metres = Annotated[float, Field(ge=-1e9, le=1e9)]
Name = Annotated[str, Field(min_length=1), BeforeValidator(as_text)]
Curvature = Annotated[Positive, BeforeValidator(_curved)]
Beamwidth = Annotated[float, Field(ge=0.1, le=360), BeforeValidator(_has_width)]
Azimuth = Annotated[float, Field(ge=-360, le=360)]
Aims = Annotated[
    tuple[Azimuth, ...],
    Field(strict=False, min_length=1, max_length=360),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    AfterValidator(_distinct_aims),
]


def required(meaning: str) -> Any:
    return Field(description=meaning, json_schema_extra={"absent": "required"})


def given(meaning: str, absent: str = "none") -> Any:
    """A key that is None unless it is given. `absent` tells the manual what holds then."""
    return Field(None, description=meaning, json_schema_extra={"absent": absent})


class Table(BaseModel):
    """A frozen table of a TOML file that rejects unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, strict=True, defer_build=True
    )

    @classmethod
    def known_keys(cls) -> list[str]:
        """Every key that the table takes, with the `_dbm` twin of each `_w` key."""
        keys = list(cls.model_fields)
        return keys + [key.removesuffix("_w") + "_dbm" for key in keys if key.endswith("_w")]


class PowerTable(Table):
    """A table whose `_w` keys may be given as `_dbm`."""

    @model_validator(mode="before")
    @classmethod
    def _dbm_to_watts(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        for key in _dbm_twins(cls) & values.keys():
            watts, level = key.removesuffix("_dbm") + "_w", values[key]
            if watts in values:
                raise ValueError(f"{watts} and {key} are both given; keep one")
            if type(level) not in (int, float) or not abs(level) <= 300:
                raise ValueError(f"{key} must be a number from -300 to 300, not {level!r}")
            values = {k: v for k, v in values.items() if k != key}
            values[watts] = 10 ** ((level - 30) / 10)
        return values


@functools.cache
def _dbm_twins(table: type[Table]) -> frozenset[str]:
    return frozenset(f"{key[:-2]}_dbm" for key in table.model_fields if key.endswith("_w"))
