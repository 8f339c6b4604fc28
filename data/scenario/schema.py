"""The keys of a scenario, with their meanings, units and ranges."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from beacontrade.data.choices import Kind
from beacontrade.data.errors import suggestion
from beacontrade.data.scenario.fields import (
    Aims,
    Azimuth,
    Beamwidth,
    Count,
    Curvature,
    Decibels,
    FormatVersion,
    Fraction,
    Metres,
    Name,
    NonNegative,
    Positive,
    PowerTable,
    Table,
    as_kind,
    as_probability,
    as_text,
    given,
    required,
)

POWER_LIMIT, LEGAL_LIMIT = "max_power_w", "max_eirp_dbm"
FLOOR, DEMAND = "min_throughput_mbit", "max_throughput_mbit"
# The gain of the half-wave dipole to which an ERP refers.
DIPOLE_DBI = 2.15
SECONDS_IN_MONTH = 730 * 3600
Group = Literal["harvesters", "backscatterers", "all"]


@dataclass(frozen=True)
class Limit:
    """Marks a device key as a limit, and says which devices it applies to.

    A draw is power that a device uses up, and an overhead is time. Neither has rows of its own. A
    limit `fades` if a weak channel can break it: under a reliability, replays judge it.
    """

    group: Group
    is_draw: bool = False
    fades: bool = False
    is_overhead: bool = False


class Placed(PowerTable):
    x_m: Metres | None = given("The position on the floor plan, along one wall")
    y_m: Metres | None = given("The position along the other wall")
    z_m: Metres | None = given("The height", "0")


class Radio(Table):
    carrier_ghz: Positive = required("The beacon's frequency; it sets the path loss")
    backscatter_bandwidth_mhz: Positive = required("The bandwidth of a backscatter link")
    active_bandwidth_mhz: Positive = required("The bandwidth of an active radio")
    noise_dbm: Decibels = required("The noise power at the gateway, over the whole band")
    performance_gap_db: Decibels = required("How far real coding falls short of capacity; negative")
    path_loss_exponent: Annotated[float, Field(ge=1, le=10)] | None = given(
        "Beyond 1 m, the gain falls with this power of the distance", "2"
    )
    frame_s: Annotated[float, Field(gt=0, le=1e9)] | None = given(
        "The length of a frame. A longer one asks for larger stores", "1"
    )
    surveyed_range_m: Positive | None = given(
        "The longest link of the survey that gave these values; much longer ones get a warning"
    )


class Station(Placed):
    antenna_gain_dbi: Decibels | None = given(
        "The antenna's gain where it points", "required, unless gains are measured"
    )
    beamwidth_deg: Beamwidth | None = given(
        "The beam's horizontal width at half power", "the same gain all round"
    )
    vertical_beamwidth_deg: Beamwidth | None = given("Its vertical width", "the horizontal one")
    azimuth_deg: Azimuth | None = given("Where it points, clockwise from +y", "0")
    tilt_deg: Annotated[float, Field(ge=-90, le=90)] | None = given(
        "How far it points down; 90 faces the floor", "0"
    )
    front_to_back_db: Annotated[float, Field(ge=0, le=300)] | None = given(
        "The most that the pattern takes from a link", "30"
    )
    extra_loss_db: Decibels | None = given(
        "Taken from each of its links that is not a measured gain; it may be negative", "0"
    )


class Beacon(Station):
    aims_deg: Aims | None = given("Several azimuths, of which the plan chooses", "one fixed aim")
    max_aims: Count | None = given("How many of those aims may get a beacon each", "1")
    max_power_w: Positive | None = given(
        "The most that the beacon can emit", "required, unless there is a legal limit"
    )
    max_eirp_dbm: Decibels | None = given(
        "The legal limit on its power plus its antenna's gain. For a limit on the effective "
        'radiated power, write `"2 W ERP"`, or give `max_erp_dbm` in its place'
    )

    optional: bool | None = given("Whether the provider decides if it is installed", "false")
    rent: NonNegative | None = given("Paid for each second that it is installed", "0")

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), "max_erp_dbm"]

    @model_validator(mode="before")
    @classmethod
    def _erp_to_eirp(cls, values: Any) -> Any:
        if not isinstance(values, dict) or "max_erp_dbm" not in values:
            return values
        if LEGAL_LIMIT in values:
            raise ValueError(f"{LEGAL_LIMIT} and max_erp_dbm are both given; keep one")
        level, others = values["max_erp_dbm"], values.keys() - {"max_erp_dbm"}
        if type(level) not in (int, float):
            raise ValueError(f"max_erp_dbm must be a number, not {level!r}")
        return {key: values[key] for key in others} | {LEGAL_LIMIT: level + DIPOLE_DBI}


class NamedBeacon(Beacon):
    name: Name = required("Any unique text")
    cost_quadratic: Curvature | None = given("This owner's own a", "that of `[market]`")
    cost_linear: NonNegative | None = given("This owner's own b", "that of `[market]`")


class BeaconGrid(Table):
    spacing_m: Positive = required("The most distance between neighbouring places")
    x0_m: Metres | None = given("A corner of the area", "that around the devices")
    y0_m: Metres | None = given("Likewise", "that around the devices")
    x1_m: Metres | None = given("The opposite corner", "that around the devices")
    y1_m: Metres | None = given("Likewise", "that around the devices")


class Gateway(Station):
    pass


class NamedGateway(Gateway):
    name: Name = required("Any unique text")


class Wall(Table):
    name: Name | None = given("Any text, by which an override can choose it")
    x0_m: Metres = required("Where the wall starts on the floor plan")
    y0_m: Metres = required("Likewise")
    x1_m: Metres = required("Where it ends")
    y1_m: Metres = required("Likewise")
    loss_db: Annotated[float, Field(ge=0, le=300)] = required(
        "What a link loses by crossing it; positive"
    )
    height_m: Positive | None = given("A link that passes above this loses nothing", "no top")

    @model_validator(mode="after")
    def _has_length(self) -> "Wall":
        if (self.x0_m, self.y0_m) == (self.x1_m, self.y1_m):
            raise ValueError("the wall has no length; its end x1_m, y1_m is its start x0_m, y0_m")
        return self


class Market(Table):
    benefit_per_mbit: NonNegative = required("What the provider earns for each Mbit delivered")
    cost_quadratic: Curvature | None = given(
        "a, where a second at power P costs the beacon's owner aP² + bP", "required"
    )
    cost_linear: NonNegative | None = given("b in that cost", "required")


class Harvester(Table):
    """A measured curve. One that a scenario gives as a `table` is read into these lists."""

    input_dbm: Annotated[tuple[Decibels, ...], Field(strict=False)] = required(
        "The received powers at which the harvester was measured"
    )
    efficiency: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(strict=False)] = (
        required("The share that it stored at each of them")
    )

    @model_validator(mode="after")
    def _is_a_curve(self) -> "Harvester":
        levels = self.input_dbm
        if len(levels) != len(self.efficiency) or not levels:
            raise ValueError(
                f"input_dbm has {len(levels)} values and efficiency {len(self.efficiency)}; "
                "give one of each for every point"
            )
        if repeated := sorted(level for level, times in Counter(levels).items() if times > 1):
            named = ", ".join(f"{level:g}" for level in repeated)
            raise ValueError(f"input_dbm repeats {named}; keep one point for each level")
        return self


_TO_LINK = "required, unless there is a position or a measured gain"


class DeviceValues(Placed):
    """The keys that a device row and `device_defaults` share. None means not given."""

    kind: Annotated[Kind, BeforeValidator(as_kind)] | None = given(
        "`active` harvests and then transmits, `passive` backscatters, and `hybrid` does both",
        "required",
    )
    count: Count | None = given("How many identical devices the row stands for", "1")
    beacon_distance_m: Positive | None = given("The distance to the beacon", _TO_LINK)
    gateway_distance_m: Positive | None = given("The distance to the gateway", _TO_LINK)
    antenna_gain_dbi: Decibels | None = given(
        "The device's antenna gain", "required, unless both gains are measured"
    )
    beacon_channel_gain_db: Decibels | None = given(
        "The measured gain from the beacon, antennas included"
    )
    gateway_channel_gain_db: Decibels | None = given(
        "The measured gain to the gateway, antennas included"
    )
    beacon_gains_db: dict[str, Decibels] | None = given(
        "With several beacons, the measured gain from each, by its name"
    )
    beacon_distances_m: dict[str, Positive] | None = given(
        "With several beacons, the distance to each, by its name"
    )
    harvest_efficiency: Fraction | None = given(
        "The share of the received power that is stored, at any level",
        "required of harvesters without a curve",
    )
    harvester: Name | None = given("The name of a measured curve, in place of that share")
    spills: bool | None = given(
        "Whether it may waste energy, so that a full store or a capped radio limits nobody else",
        "false; true with a curve or a reliability",
    )
    amplifier_efficiency: Fraction | None = given(
        "The radiated energy over the energy given to the amplifier", "1"
    )
    scatter_loss_db: Annotated[float, Field(ge=0, le=300)] | None = given(
        "The loss in reflecting; positive", "required of backscatterers"
    )
    reflection_difference: Annotated[float, Field(gt=0, le=2)] | None = given(
        "The distance between the tag's two reflection coefficients", "required of backscatterers"
    )
    weight: NonNegative | None = given("Multiplies the benefit of this device's data", "1")
    noise_dbm: Decibels | None = given("The noise on this device's link", "that of `[radio]`")
    optional: bool | None = given("Whether the provider may leave some of the row out", "false")
    fee: NonNegative | None = given(
        "Earned in each second for each served device; it needs a throughput floor", "0"
    )
    shadowing_db: Annotated[float, Field(ge=0, le=30)] | None = given(
        "The standard deviation of each link's gain about its stated value", "0"
    )
    shadowing_correlation: Annotated[float, Field(ge=0, le=1)] | None = given(
        "Between the shadowing of any two of its links", "0"
    )
    rician_k_db: Annotated[float, Field(ge=-100, le=100)] | None = given(
        "Each link also fades, with this K factor and a mean power of one; -100 is Rayleigh"
    )
    reliability: Annotated[Fraction, BeforeValidator(as_probability)] | None = given(
        "The least probability with which it keeps its limits and delivers its throughput. "
        "It implies `spills`"
    )
    idle_power_w: Annotated[NonNegative | None, Limit("harvesters", is_draw=True, fades=True)] = (
        given("Drawn by a harvester all the time", "0")
    )
    circuit_power_w: Annotated[
        NonNegative | None, Limit("harvesters", is_draw=True, fades=True)
    ] = given("Drawn while its active radio is on", "0")
    min_received_power_w: Annotated[NonNegative | None, Limit("all", fades=True)] = given(
        "The device wakes only if it receives this much"
    )
    min_tx_power_w: Annotated[NonNegative | None, Limit("harvesters", fades=True)] = given(
        "The least power that its active radio can send at"
    )
    max_tx_power_w: Annotated[Positive | None, Limit("harvesters")] = given(
        "The most power that its active radio can send at"
    )
    min_energy_j: Annotated[NonNegative | None, Limit("harvesters", fades=True)] = given(
        "The least that it must store in a frame"
    )
    max_energy_j: Annotated[Positive | None, Limit("harvesters")] = given(
        "The most that its store holds"
    )
    min_snr_db: Annotated[Decibels | None, Limit("backscatterers", fades=True)] = given(
        "The least signal-to-noise ratio of its backscatter link"
    )
    min_throughput_mbit: Annotated[NonNegative | None, Limit("all")] = given(
        "The floor: the least that it must deliver in a second"
    )
    max_throughput_mbit: Annotated[Positive | None, Limit("all")] = given(
        "The demand: all the data that it has in a second. It may equal the floor", "endless data"
    )
    backscatter_overhead_s: Annotated[
        NonNegative | None, Limit("backscatterers", is_overhead=True)
    ] = given("Time in each frame for addressing and preambles, which carries no data", "0")
    active_overhead_s: Annotated[NonNegative | None, Limit("harvesters", is_overhead=True)] = given(
        "The same for its active radio, which draws the circuit power meanwhile", "0"
    )
    max_backscatter_rate_mbit: Annotated[Positive | None, Limit("backscatterers")] = given(
        "The top rate of its backscatter radio, however good the link is"
    )
    max_active_rate_mbit: Annotated[Positive | None, Limit("harvesters")] = given(
        "The top rate of its active radio"
    )


class Device(DeviceValues):
    name: Name = required("Any unique text")


RULE_QUANTITIES = (
    *("emitting_time", "backscatter_time", "active_time", "served", "installed", "energy_bill"),
    *("follower_profit", "price", "beacon_power_w", "emitted_energy_j", "throughput_mbit"),
)


def _quantity(value: Any) -> Any:
    if value not in RULE_QUANTITIES:
        raise ValueError(f"{value!r} is not a quantity; {suggestion(str(value), RULE_QUANTITIES)}")
    return value


def _patterns(value: Any) -> Any:
    return tuple(map(as_text, value if isinstance(value, list | tuple) else [value]))


def _amount(value: Any) -> Any:
    if not (isinstance(value, str) or (type(value) in (int, float) and abs(value) <= 1e30)):
        raise ValueError(f"must be a number, with or without a unit, not {value!r}")
    return value if isinstance(value, str) else float(value)


Amount = Annotated[float | str, BeforeValidator(_amount)]


class NamedRule(Table):
    name: Name = required("Any unique text")
    of: Annotated[str, BeforeValidator(_quantity)] = required("The quantity that it limits")
    min: Amount | None = given("The least that the quantity may be")
    max: Amount | None = given("The most that it may be")
    devices: Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_patterns)] | None = (
        given(
            "Whose sum it limits: a name, a pattern with `*`, `kind:passive`, or a list of them",
            "all",
        )
    )


class Settings(Table):
    """A scenario without its device rows."""

    format: FormatVersion
    name: Annotated[str, BeforeValidator(as_text)] = "scenario"
    radio: Radio
    beacon: Beacon = Field(default_factory=Beacon)
    gateway: Gateway = Field(default_factory=Gateway)
    market: Market
    device_defaults: DeviceValues = Field(default_factory=DeviceValues)
    beacons: Annotated[tuple[NamedBeacon, ...], Field(strict=False)] = ()
    gateways: Annotated[tuple[NamedGateway, ...], Field(strict=False)] = ()
    harvesters: dict[str, Harvester] = Field(default_factory=dict)
    rules: Annotated[tuple[NamedRule, ...], Field(strict=False)] = ()
    walls: Annotated[tuple[Wall, ...], Field(strict=False)] = ()
    beacon_grid: BeaconGrid | None = None


SECTIONS: dict[str, type[Table]] = {
    "radio": Radio,
    "beacon": Beacon,
    "gateway": Gateway,
    "market": Market,
    "device_defaults": DeviceValues,
    "beacon_grid": BeaconGrid,
}
# The tables of which a scenario can have many, each under a name.
NAMED_SECTIONS: dict[str, type[Table]] = {
    "beacons": NamedBeacon,
    "gateways": NamedGateway,
    "harvesters": Harvester,
    "rules": NamedRule,
    "walls": Wall,
}

# A key with rows of its own starts with `min_` or `max_`, and names them in the models.
LIMITS: dict[str, Limit] = {
    key: mark
    for key, field in DeviceValues.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, Limit)
}
DRAWS = [key for key, limit in LIMITS.items() if limit.is_draw]
OVERHEADS = [key for key, limit in LIMITS.items() if limit.is_overhead]
WITH_ROWS = [key for key in LIMITS if key not in DRAWS + OVERHEADS]

TEXT_KEYS = frozenset(
    {"name", "kind", "harvester", "gateway", "station", "problem", "mode", "installed"}
)
# A survey's column. In a table with one for each station, a dot and the station's name follow.
LEVEL = "level_dbm"
CHANNEL_KEYS = ("shadowing_db", "shadowing_correlation", "rician_k_db", "reliability")
BEAMWIDTHS = ("beamwidth_deg", "vertical_beamwidth_deg")
FLAG_KEYS = frozenset({"optional", "spills"})
# The keys with a value for each beacon, by the key that says the same of a single beacon.
BY_BEACON = {"beacon_channel_gain_db": "beacon_gains_db", "beacon_distance_m": "beacon_distances_m"}
NUMERIC_KEYS = {
    key for table in (SECTIONS | NAMED_SECTIONS).values() for key in table.known_keys()
} - (TEXT_KEYS | FLAG_KEYS | set(NamedRule.model_fields))

_UNITS = {"w": "W", "j": "J", "m": "m", "db": "dB", "dbi": "dBi", "dbm": "dBm", "mbit": "Mbit"}
_UNITS |= {"ghz": "GHz", "mhz": "MHz", "time": "s", "s": "s", "deg": "°"}


def unit_of(key: str) -> str:
    """The unit that a key's name ends in, or nothing."""
    return "" if key.endswith("per_mbit") else _UNITS.get(key.rpartition("_")[2], "")


# What the keys take whose names do not say it all. ¤ is the scenario's currency.
_TAKES = {
    **dict.fromkeys(("fee", "rent", "cost_quadratic", "energy_bill", "follower_profit"), "¤/s"),
    **dict.fromkeys(("cost_linear", "price"), "¤/J"),
    **dict.fromkeys(("count", "aims", "served", "installed"), "pcs"),
    **dict.fromkeys(OVERHEADS, "s/frame"),
    **dict.fromkeys(("emitting_time", "backscatter_time", "active_time"), "frames"),
    "benefit_per_mbit": "¤/Mbit",
    "energy_j": "J/frame",
    "emitted_energy_j": "J/s",
}


def takes(key: str) -> str:
    """The unit of a key's bare number, with what it is for. A floor or a cap has its quantity's."""
    stem = key.partition(".")[0].removeprefix("min_").removeprefix("max_")
    return _TAKES.get(stem) or unit_of(stem).replace("Mbit", "Mbit/s")


def is_limit(key: str) -> bool:
    """Of a device or of a beacon."""
    return key.startswith(("min_", "max_", "reliability")) or key.replace("_dbm", "_w") in LIMITS


def loosening_sign(key: str) -> int:
    """The direction in which a limit's value moves to allow more."""
    return 1 if key.startswith("max_") or key.endswith(".max") else -1
