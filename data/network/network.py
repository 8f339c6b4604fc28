"""A scenario as arrays of coefficients, one entry for each device row."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices, Texts, linear
from beacontrade.data.choices import Mode, Problem
from beacontrade.data.errors import NotApplicable
from beacontrade.data.network.forms import (
    ALL_INSTALLED,
    POWER,
    PRICE,
    Form,
    OwnVariable,
    Product,
    Quantity,
    Rule,
    moves_with_price,
    whole_bound,
)
from beacontrade.data.network.frame import EMITTING, PERIODS, SLEEPING, Period
from beacontrade.data.network.rules import installable
from beacontrade.data.network.supply import Supply
from beacontrade.data.scenario.curves import Curve
from beacontrade.data.scenario.schema import (
    DEMAND,
    DRAWS,
    FLOOR,
)

# The factor on the quadratic cost: the leader pays the follower's margin, society does not.
MARKUP: dict[Problem, int] = {"leader": 2, "welfare": 1, "cost": 2}
# The limits that depend on the power alone.
POWER_NEEDS = ("min_snr_db", "min_received_power_w")
PAYMENTS = ("price", "energy_bill", "follower_profit")
NO_CURVE = -1
# The modes that fix β, and share each period evenly.
GIVEN_EMITTING_TIME: dict[Mode, float] = {"tdma": 0.5}
# A wake-up level that a corner of the supply misses by this share is met there. Levels and caps
# in whole dBm often coincide but for rounding, and the next watt may cost far more, or not exist.
ROUNDING = 1e-9


class Scale(NamedTuple):
    """The sizes near which the optimum lies. `value` is that of the objective's terms."""

    power: float
    emitting_time: float
    active_time: float
    value: float


@dataclass(frozen=True, eq=False)
class Network:
    """Coefficients under one mode. A limit is NaN where it is absent or does not apply.

    The mode is only a name here: `build_network` turns it into the radios that are on, the range
    of β and the given slots. So any subset of the rows is the same problem for those rows.
    """

    mode: Mode
    time_range: tuple[float, float]  # Of β
    frame: float  # In s
    benefit: float  # p_r
    supply: Supply
    backscatter_bandwidth: float
    active_bandwidth: float
    curves: tuple[Curve, ...]
    names: Texts
    kinds: Texts
    gateways: Texts
    count: Floats
    weight: Floats
    fee: Floats
    optional: Flags
    backscatters: Flags
    harvests: Flags
    spills: Flags
    beacon_gains: Floats  # g_c, with a column for each beacon
    gateway_gain: Floats  # g_d
    snr_per_watt: Floats  # γ
    reflection: Floats  # The share of the received power that a tag sends on.
    efficiency: Floats  # φ, and 0 for a row with a curve
    curve: Indices
    amplifier: Floats
    # The slots of a served device, where they are no choice; else NaN.
    given_backscatter_time: Floats
    given_active_time: Floats
    limits: dict[str, Floats]
    rules: tuple[Rule, ...] = ()
    own_variables: tuple[OwnVariable, ...] = ()
    # What is maximised in place of the problem's own objective.
    objective: Form | None = None
    # Whether minus what is maximised is reported: a cost, or a user's objective that is minimised.
    minimises: bool = False
    # Whether a rule may raise the price above the least that buys the power. `stated` cannot.
    may_overpay: bool = True
    # Once a plan has shown the scale, it takes the place of every estimate.
    scale: Scale | None = None
    # Among how many devices each period's given slots were split. A subset keeps it.
    sharers: tuple[float, ...] = (1.0, 1.0)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def device_count(self) -> float:
        return float(self.count.sum())

    @cached_property
    def max_power(self) -> float:
        return float(self.supply.caps.sum())

    @cached_property
    def sends(self) -> Flags:
        return self.backscatters | self.harvests

    @cached_property
    def certain_value(self) -> float:
        """What every plan earns. For a user's objective, its constant."""
        if self.objective is not None:
            return self.objective.constant
        rent = float(self.supply.rents @ (self.supply.installed & ~self.supply.optional))
        return float(self.count @ (self.sure_earnings * ~self.optional)) - rent

    @property
    def may_walk_away(self) -> bool:
        return self.objective is None and not self.minimises

    @property
    def sense(self) -> int:
        """The factor from what is maximised to what is reported."""
        return -1 if self.minimises else 1

    @property
    def bare(self) -> Self:
        """With the devices' limits alone."""
        return replace(self, rules=(), objective=None, own_variables=())

    @cached_property
    def sends_all(self) -> Flags:
        """The rows whose floor is all the data that they have."""
        return np.asarray(self.limits[DEMAND] <= self.limits[FLOOR] * (1 + ROUNDING))

    @cached_property
    def sure_earnings(self) -> Floats:
        """What a served device earns in every plan."""
        data = np.where(self.sends_all, self.limits[DEMAND], 0)
        return self.fee + self.benefit * self.weight * data

    @cached_property
    def most_earnings(self) -> Floats:
        """What a served device earns at most: ∞ if it has endless data that is worth anything."""
        worth = self.benefit * self.weight * self.sends
        data = np.where(worth > 0, np.nan_to_num(self.limits[DEMAND], nan=np.inf), 0)
        return self.fee + worth * data

    def per_second(self, key: str) -> Floats:
        """A limit that is for a frame, as what it comes to in a second."""
        return self.limits[key] / self.frame

    def users(self, period: Period) -> Flags:
        return self.backscatters if period is EMITTING else self.harvests

    @cached_property
    def overheads(self) -> dict[Period, Floats]:
        """Of a served device, in shares of the frame."""
        return {period: np.nan_to_num(self.per_second(period.overhead)) for period in PERIODS}

    def free_time(self, period: Period, emitting_time: Any, served: Floats | None = None) -> Any:
        """What the overheads leave of a period. By default, those of the required devices."""
        served = self.count * ~self.optional if served is None else served
        return period.length(emitting_time) - float(served @ self.overheads[period])

    def even_slots(
        self, period: Period, emitting_time: float, served: Floats | None = None
    ) -> Floats:
        users, free = self.users(period), float(self.free_time(period, emitting_time, served))
        return users * max(free, 0.0) / max(float(self.count @ users), 1.0)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names.tolist())}

    @cached_property
    def forms(self) -> list[Form]:
        return [rule.body for rule in self.rules] + ([self.objective] if self.objective else [])

    @cached_property
    def is_singled_out(self) -> Flags:
        """The rows that a rule may tell from their fellows. Under a user's objective, all are."""
        named = {factor.of for form in self.forms for each in form.products() for factor in each}
        flags = np.array([name in named for name in self.names] if named else False)
        return np.asarray(flags | np.full(len(self), self.objective is not None))

    @cached_property
    def price_products(self) -> list[Product]:
        """The products that move with the price, in rules that are more than a range."""
        forms = [rule.body for rule in self.rules if not rule.is_range]
        forms += [self.objective] if self.objective else []
        return list(
            dict.fromkeys(p for form in forms for p in form.products() if moves_with_price(p))
        )

    def range_of(self, quantity: Quantity, low: float, high: float) -> tuple[float, float]:
        """What the rules on this quantity alone leave of a range. Empty if the first is larger."""
        for least, most in filter(None, (rule.range_of(quantity) for rule in self.rules)):
            low, high = max(low, least), min(high, most)
        return (high if low <= high * (1 + ROUNDING) and low > high else low), high

    @cached_property
    def payment_floors(self) -> list[Rule]:
        """The rules that ask for a least price, bill or profit of the owners."""
        return [r for r in self.rules if r.quantity in PAYMENTS and r.side == "min" and r.bound]

    def overpays_for(self, problem: Problem) -> list[Rule]:
        """Those that may raise the price above the least for its power. Welfare knows no other."""
        return self.payment_floors if self.may_overpay and problem != "welfare" else []

    @cached_property
    def has_given_slots(self) -> bool:
        return not np.isnan([self.given_backscatter_time, self.given_active_time]).all()

    @cached_property
    def beacon_gain(self) -> Floats:
        """g_c. With several beacons, the gain on their total at full power."""
        weights = self.supply.caps if self.max_power else np.ones(len(self.supply))
        return self.received_from(weights / weights.sum())

    @cached_property
    def harvest_gain(self) -> Floats:
        """h"""
        return self.efficiency * self.beacon_gain

    @cached_property
    def backscatter_snr(self) -> Floats:
        """For each watt that is received."""
        return self.snr_per_watt * self.reflection

    @cached_property
    def backscatter_gain(self) -> Floats:
        """κ"""
        return self.backscatter_snr * self.beacon_gain

    @cached_property
    def idle_power(self) -> Floats:
        return np.nan_to_num(self.limits["idle_power_w"])

    @cached_property
    def circuit_power(self) -> Floats:
        return np.nan_to_num(self.limits["circuit_power_w"])

    @cached_property
    def sure_draw(self) -> Floats:
        """What a served harvester draws in a second, even if it sends nothing."""
        return self.idle_power + self.circuit_power * self.overheads[SLEEPING]

    @cached_property
    def budgets(self) -> Flags:
        """The harvesters that may radiate less than their amplifier could make of their store."""
        draws = np.any([self.limits[key] > 0 for key in DRAWS], axis=0)
        return np.asarray(self.harvests & (self.spills | self.optional | draws))

    @cached_property
    def nonsmooth_keys(self) -> list[str]:
        """The keys in use, and a user's variables, that make the problem nonsmooth or discrete."""
        used = {
            "harvester": (self.curve != NO_CURVE).any(),
            "beacons": len(self.supply) > 1,
            "optional": self.optional.any() or self.supply.optional.any(),
        }
        used |= {variable.name: True for variable in self.own_variables if variable.is_integer}
        return [key for key, is_used in used.items() if is_used]

    def received(self, power: float) -> Floats:
        """R, in W, when the beacons send this total."""
        return self.received_from(self.supply.powers(power))

    def received_from(self, powers: Floats) -> Floats:
        """The beacons are the last axis, and the rows become it. Of many places, few may be on."""
        places, gains = self._live_gains
        return np.asarray(powers[..., places] @ gains.T)

    @cached_property
    def _live_gains(self) -> tuple[Indices | slice, Floats]:
        is_sparse = 0 < 2 * np.count_nonzero(self.supply.caps) < len(self.supply)
        places = np.flatnonzero(self.supply.caps) if is_sparse else slice(None)
        return places, self.beacon_gains[:, places]

    def harvested(self, received: Floats) -> Floats:
        """H, in W. The rows are the last axis."""
        output = self.efficiency * received
        for curve, rows in self.curve_rows:
            output[..., rows] = curve(received[..., rows])
        return output

    @cached_property
    def curve_rows(self) -> list[tuple[Curve, Indices]]:
        groups = [(curve, np.flatnonzero(self.curve == n)) for n, curve in enumerate(self.curves)]
        return [(curve, rows) for curve, rows in groups if len(rows)]

    def backscatter_rate(self, received: Floats) -> Floats:
        """c, in Mbit/s. The rows are the last axis."""
        snr = self.backscatter_snr * received
        rate = self.backscatter_bandwidth / np.log(2) * np.log1p(snr)
        return np.asarray(np.fmin(rate, self.limits[EMITTING.top_rate]))

    def active_rate(self, tx_power: Floats) -> Floats:
        """In Mbit/s."""
        rate = self.active_bandwidth / np.log(2) * np.log1p(self.snr_per_watt * tx_power)
        return np.asarray(np.fmin(rate, self.limits[SLEEPING.top_rate]))

    def top_nats(self, period: Period) -> Floats:
        """The ln(1 + SNR) at which a radio reaches its top rate, or NaN."""
        bandwidth: float = getattr(self, f"{period.radio}_bandwidth")
        return self.limits[period.top_rate] * math.log(2) / bandwidth

    def top_snr(self, period: Period) -> Floats:
        """Beyond it a radio sends no faster. ∞ without a top rate."""
        nats = self.top_nats(period)
        return np.where(nats < 500, np.expm1(np.fmin(nats, 500)), np.inf)

    @np.errstate(divide="ignore", over="ignore")
    def received_need(self, key: str) -> Floats:
        """The least received power that one of the `POWER_NEEDS` allows, or NaN."""
        if key == "min_snr_db":
            return linear(self.limits[key]) / self.backscatter_snr
        return self.limits[key]

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def power_for(self, received: Floats) -> Floats:
        """The least total power at which each row receives this much, caps aside at the top."""
        power, enough = np.full(len(self), np.nan), received * (1 - ROUNDING)
        for stretch in self.supply.stretches:
            at_start = self.received_from(stretch.start_powers)
            beyond = stretch.start + (received - at_start) / self.received_from(stretch.shares)
            power = np.where(at_start >= enough, np.fmin(power, stretch.start), beyond)
        is_met = self.received(self.max_power) >= enough
        return np.where(is_met, np.minimum(power, self.max_power), power)

    @property
    def least_received(self) -> Floats:
        """The least received power that meets all the `POWER_NEEDS`, or NaN."""
        return np.asarray(np.fmax.reduce([self.received_need(key) for key in POWER_NEEDS]))

    @cached_property
    def wake_power(self) -> Floats:
        """The least total power at which each row can be served."""
        return np.nan_to_num(self.power_for(self.least_received), posinf=np.inf)

    @cached_property
    def power_range(self) -> tuple[float, float]:
        """The powers that the rules allow, and that wake every row that must be served.

        Empty if the first is larger.
        """
        low, high = float(self.wake_power[~self.optional].max(initial=0)), self.max_power
        if self.rules:
            cheapest, dearest = self.range_of(PRICE, 0.0, np.inf)
            least, most = self.supply.totals_between(cheapest, dearest)
            low, high = self.range_of(POWER, max(low, least), min(high, most))
            barely_asleep = self.wake_power[self.wake_power <= high * (1 + ROUNDING)]
            high = min(float(barely_asleep.max(initial=high)), self.max_power)
        return low, high

    @cached_property
    def installed_range(self) -> tuple[int, int]:
        """How many beacons the rules allow. Empty if the first is larger."""
        low, high = self.range_of(ALL_INSTALLED, *installable(self.supply, self.rules))
        return math.ceil(low - ROUNDING), math.floor(high + ROUNDING)

    def subset(self, rows: Indices) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        cut: dict[str, Any] = {k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **cut, limits={key: v[rows] for key, v in self.limits.items()})

    def with_installed(self, installed: Flags | None) -> Self:
        """With the choice of beacons made. None leaves it as it is."""
        supply = self.supply
        if installed is None or not supply.optional.any():
            return self
        caps, none = supply.caps * (installed | ~supply.optional), np.zeros(len(supply), dtype=bool)
        return replace(self, supply=replace(supply, caps=caps, optional=none))

    def with_integers_in(self, lows: Floats, highs: Floats) -> Self:
        """The user's integers may take any value in these ranges. Other variables keep theirs."""
        if not any(variable.is_integer for variable in self.own_variables):
            return self
        own = (
            v._replace(low=float(low), high=float(high), is_integer=False) if v.is_integer else v
            for v, low, high in zip(self.own_variables, lows, highs, strict=True)
        )
        return replace(self, own_variables=tuple(own))

    def with_counts(self, count: Floats) -> Self:
        """Equal slots, and rules on a share of the devices, follow the counts."""

        def recounted(rule: Rule) -> Rule:
            if rule.share is None:
                return rule
            devices = sum(count[self.row_of[str(served.of)]] for (served,) in rule.body.terms)
            return replace(rule, bound=whole_bound(rule.side, rule.share * devices))

        return replace(self, count=count, rules=tuple(map(recounted, self.rules))).with_even_slots()

    def with_even_slots(self) -> Self:
        """If the mode gives the slots: every device's overhead comes off, served or not."""
        if (time := GIVEN_EMITTING_TIME.get(self.mode)) is None:
            return self
        for period in (p for p in PERIODS if self.free_time(p, time, self.count) <= 0):
            raise NotApplicable(
                f"{period.overhead}: the overheads of all devices fill the "
                f"{period.length(time) * self.frame:g} s that {self.mode} gives their radios; "
                "raise radio.frame_s, or use the mode joint"
            )
        given: dict[str, Any] = {
            f"given_{period.slot}": self.even_slots(period, time, self.count) for period in PERIODS
        }
        sharers = tuple(max(float(self.count @ self.users(period)), 1.0) for period in PERIODS)
        return replace(self, sharers=sharers, **given)

    def with_limits(self, limits: dict[str, Floats]) -> Self:
        """Given slots gain the time that shorter overheads set free."""
        changed, given = replace(self, limits=limits), dict[str, Any]()
        for period, sharers in zip(PERIODS, self.sharers, strict=True):
            freed = self.count @ (self.overheads[period] - changed.overheads[period])
            key = f"given_{period.slot}"
            given[key] = getattr(self, key) + self.users(period) * freed / sharers
        return replace(changed, **given)

    def with_caps(self, caps: Floats) -> Self:
        return replace(self, supply=replace(self.supply, caps=caps))
