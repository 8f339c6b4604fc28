"""A scenario's `[[rules]]`, checked and turned into rows over named quantities."""

import fnmatch
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from beacontrade.data.arrays import Flags, Texts
from beacontrade.data.choices import Kind
from beacontrade.data.errors import InputError, apart, suggestion
from beacontrade.data.network.forms import (
    INSTALLED,
    OF_DEVICE,
    POWER,
    PRICE,
    TIME,
    Form,
    Quantity,
    Rule,
    Side,
    product,
    whole_bound,
)
from beacontrade.data.network.supply import Supply
from beacontrade.data.parsing.quantities import as_number, split_quantity, unqualified
from beacontrade.data.parsing.units import parse_unit
from beacontrade.data.scenario.fields import PAPER_KINDS
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.schema import NamedRule
from beacontrade.data.scenario.stations import mounts

_SIDES: tuple[Side, ...] = ("min", "max")
_COUNTED = {"served": "a device", INSTALLED: "a beacon"}


def whole_form(of: str, supply: Supply) -> Form:
    """A quantity of the whole site. `owners_cost` is what the energy costs to make."""
    if of == "follower_profit":
        return whole_form("energy_bill", supply) + whole_form("owners_cost", supply) * -1
    if of == "owners_cost":
        powers = [Quantity("own_power", m) for m in range(len(supply))]
        terms = {
            product(TIME, p, p): float(a) for p, a in zip(powers, supply.quadratic, strict=True)
        }
        terms |= {
            product(TIME, p): float(b) for p, b in zip(powers, supply.linear, strict=True) if b
        }
        return Form(terms)
    factors = {"emitted_energy_j": (TIME, POWER), "energy_bill": (TIME, PRICE, POWER)}
    return Form({product(*factors.get(of, (Quantity(of),))): 1.0})


def rules_of(scenario: Scenario, supply: Supply, sends: Flags) -> tuple[Rule, ...]:
    """A rule for each side that is given. Raises InputError with every fault."""
    table, rules, faults = table_of(scenario), list[Rule](), list[str]()
    aims = list(_rules_of_aims(scenario))
    taken = (*(rule.name for rule in scenario.rules), *{rule.name for rule in aims})
    for name, times in Counter(taken).items():
        faults += [f"rules: {times} are named {name!r}; rename all but one"] * (times > 1)
    for given in scenario.rules:
        try:
            names = table.texts("name")
            kinds = table.texts("kind")
            counts = table.column("count", 1)
            chosen = chosen_rows(given, names, kinds) & sends
            body = whole_form(given.of, supply)
            if given.of in OF_DEVICE:
                body = Form({(Quantity(given.of, name),): 1.0 for name in names[chosen]})
            whole = installable(supply, aims)[1] if given.of == INSTALLED else counts[chosen].sum()
            rules += _sides(given, body, float(whole), scenario.radio.frame_s or 1)
            if given.of == INSTALLED and supply.optional.any():
                counting = [rule for rule in rules if rule.quantity == INSTALLED]
                _check_choice(counting, *installable(supply, aims))
        except ValueError as error:
            faults.append(f"rules.{given.name}: {error}")
    if faults:
        raise InputError(*(f"{scenario.name}: {fault}" for fault in faults))
    return (*rules, *aims)


def _rules_of_aims(scenario: Scenario) -> Iterator[Rule]:
    """A place takes at most so many of its aims, and at least one unless it is optional."""
    first = 0
    for mount in mounts(scenario, "beacon"):
        beacons = range(first, first := first + len(mount.get("aims_deg", [0])))
        if "aims_deg" in mount:
            body = Form({(Quantity(INSTALLED, beacon),): 1.0 for beacon in beacons})
            most = Rule(f"aims of {mount['name']}", "max", body, 0, is_of_aims=True)
            yield replace(most, bound=min(mount.get("max_aims", 1), len(beacons)))
            if not mount.get("optional"):
                yield replace(most, side="min", bound=1)


def installable(supply: Supply, rules: Sequence[Rule]) -> tuple[int, int]:
    """The fewest and the most beacons that the places can have."""
    fewest, most = int((~supply.optional).sum()), len(supply)
    for rule in (rule for rule in rules if rule.is_of_aims and supply.optional.any()):
        fewest += int(rule.bound) * (rule.side == "min")
        most -= (len(rule.body.terms) - int(rule.bound)) * (rule.side == "max")
    return fewest, most


def _check_choice(rules: list[Rule], fewest: int, most: int) -> None:
    low = max([fewest, *(rule.bound for rule in rules if rule.side == "min")])
    if low > min([most, *(rule.bound for rule in rules if rule.side == "max")]):
        others = " together with the rules before it" if rules[0].name != rules[-1].name else ""
        raise ValueError(
            f"no choice of beacons meets it{others}: from {fewest} to {most} can be installed"
        )


def chosen_rows(rule: NamedRule, names: Texts, kinds: Texts) -> Flags:
    """An exact name wins over `kind:KIND`, and that over a pattern."""
    if rule.devices is None:
        return np.ones(len(names), dtype=bool)
    if rule.of not in OF_DEVICE:
        raise ValueError(f"devices: {rule.of} is a quantity of the whole site; leave devices out")
    row_of, chosen = {name: row for row, name in enumerate(names)}, np.zeros(len(names), dtype=bool)
    for pattern in rule.devices:
        if pattern in row_of and pattern != "*":
            chosen[row_of[pattern]] = True
            continue
        matches = _matching(pattern, names, kinds)
        if not matches.any():
            known: Sequence[str] = [*names, *(f"kind:{kind}" for kind in set(kinds))]
            fix = (
                f"write kind:{pattern}" if pattern in get_args(Kind) else suggestion(pattern, known)
            )
            raise ValueError(f"devices: {pattern!r} matches no device; {fix}")
        chosen |= matches
    return chosen


def _matching(pattern: str, names: Texts, kinds: Texts) -> Flags:
    if pattern.startswith("kind:"):
        word = pattern[5:].strip().lower()
        return np.asarray(kinds == PAPER_KINDS.get(word, word))
    return np.array([fnmatch.fnmatchcase(name, pattern) for name in names])


def _sides(given: NamedRule, body: Form, whole: float, frame: float) -> Iterator[Rule]:
    """`whole` is what a share of the devices or of the beacons is taken of."""
    bounds = {
        side: _number(value, given.of, side, whole, frame)
        for side in _SIDES
        if (value := getattr(given, side)) is not None
    }
    if not bounds:
        raise ValueError("needs min, max or both")
    if given.of == "throughput_mbit" and "max" in bounds:
        raise ValueError(
            "max: a ceiling on throughput is not convex, so it cannot be a rule; what a device "
            "has to send is its max_throughput_mbit"
        )
    if bounds.get("min", 0) > bounds.get("max", math.inf):
        least, most = apart(bounds["min"], bounds["max"])
        raise ValueError(f"min = {least} is above max = {most}; lower it, or raise that")
    for side, bound in bounds.items():
        is_share = given.of == "served" and _is_share(getattr(given, side))
        share = bound / whole if is_share and whole else None
        bound = whole_bound(side, bound) if given.of in _COUNTED else bound
        yield Rule(given.name, side, body, bound, given.of, share)


def _is_share(value: float | str) -> bool:
    unit = parse_unit(unqualified(split_quantity(str(value))[1]))
    return unit is not None and unit.dimension == "share"


def _number(value: float | str, of: str, side: Side, whole: float, frame: float) -> float:
    is_share = of in _COUNTED and _is_share(value)
    try:
        number = as_number(value, f"{side}_{'share' if is_share else of}", frame)
    except ValueError as error:
        raise ValueError(f"{side}: {str(error).replace(f'{side}_{of}', 'it')}") from None
    if isinstance(number, str) or number < 0:
        raise ValueError(f"{side}: must be a number of at least 0, not {value!r}")
    if number > 1 and (is_share or of.endswith("_time")):
        raise ValueError(f"{side}: is a share, so it must be at most 1 or 100%, not {value!r}")
    if of in _COUNTED and 0 < number < 1 and not is_share:
        raise ValueError(
            f'{side}: {value} is less than {_COUNTED[of]}; for a share, write "{100 * number:g}%"'
        )
    return float(number * whole if is_share else number)
