"""Keys and their values in words, for axes and legends."""

from typing import Any, get_args

from beacontrade.data.choices import Kind
from beacontrade.data.parsing.text import printable
from beacontrade.data.scenario.schema import SECONDS_IN_MONTH, unit_of
from beacontrade.data.scenario.wording import TINY_MONEY

_PER_SECOND = {
    "leader_profit": "Leader's profit",
    "follower_profit": "Follower's profit",
    "welfare": "Welfare",
    "optimal_welfare": "Optimal welfare",
    "upper_bound": "Upper bound",
    "fee": "Fee",
    "cost": "Cost",
    "mean_profit": "Mean profit in a replay",
    "planned_profit": "Planned profit",
    "profit_deviation": "The profit's standard deviation",
    "energy_bill": "Energy bill",
}
_KEYS = {key: f"{words} (per s)" for key, words in _PER_SECOND.items()} | {
    "own_objective": "Your objective",
    "lower_bound": "Lower bound",
    "price": "Price (per J)",
    "emitting_time": "Emitting time (share of the frame)",
    "max_throughput_mbit": "Demand (Mbit/s)",
    "min_throughput_mbit": "Least throughput (Mbit/s)",
    "throughput_mbit": "Throughput (Mbit/s)",
    "max_eirp_dbm": "Legal EIRP (dBm)",
    "start_price": "Starting price (per J)",
    "benefit_per_mbit": "Benefit (per Mbit)",
    "cost_linear": "Linear cost (per J)",
    "cost_quadratic": "Quadratic cost (per W²·s)",
    "beacon_distance_m": "Distance to the beacon (m)",
    "gateway_distance_m": "Distance to the gateway (m)",
    "seconds": "Run time (s)",
    "solver_seconds": "Time in the solver (s)",
    "iterations": "Cycles or nodes",
    "served": "Devices served",
    "at_best_equilibrium": "The same, at the certified equilibrium",
    "include": "Included",
}
_WORDS = {"min": "least", "max": "most", "tx": "transmit", "snr": "SNR"}
_VALUES = {
    "mode": {
        "joint": "Joint",
        "backscatter": "Backscatter only",
        "harvest": "Harvest only",
        "tdma": "Equal slots (TDMA)",
    },
    "method": {"exact": "Certified", "direct": "Direct", "bonmin": "Bonmin"}
    | {word: word.upper() for word in ("pa", "ja", "scip")},
    "problem": {"leader": "The leader decides", "welfare": "Social optimum", "cost": "Least cost"},
    "status": {"no_trade": "No trade", "no_schedule": "No schedule"}
    | {"infeasible": "Infeasible", "failed": "Failed"},
}


def plain(text: object, most: int = 60) -> str:
    """A user's text, cut to length, with nothing that Matplotlib would take for markup."""
    shown = printable(str(text))
    return (shown if len(shown) <= most else f"{shown[: most - 1]}…").replace("$", r"\$")


def axis_label(path: str) -> str:
    """A key such as `devices.tag.beacon_distance_m` in words, with its unit."""
    section, _, key = path.rpartition(".")
    unit = unit_of(key)
    stem = key.rpartition("_")[0] if unit and not key.endswith("_time") else key
    words = " ".join(_WORDS.get(word, word) for word in stem.split("_"))
    label = _KEYS.get(key) or words[:1].upper() + words[1:] + (f" ({unit})" if unit else "")
    table, _, name = section.partition(".")
    kind = name.removeprefix("kind:")
    if key == "count":
        if kind in get_args(Kind):
            return f"{kind.capitalize()} devices" + ("" if kind == name else " in each row")
        return "Devices in each row" if name in ("", "*") else plain(f"Devices of {name}")
    if table in ("beacon", "gateway") or (name == "*" and table != "devices"):
        label = f"{table.removesuffix('s').capitalize()}'s {label[:1].lower()}{label[1:]}"
    elif name not in ("", "*"):
        label += f", {kind} devices" if kind in get_args(Kind) else f", {name}"
    return plain(label)


def money_axis(key: str, typical: float) -> tuple[float, str]:
    """A factor and a label, in the period or the unit of energy that keeps the numbers readable."""
    label = axis_label(key)
    if not 0 < abs(typical) < TINY_MONEY or key == "own_objective":
        return 1.0, label
    if key == "price":
        return 3.6e6, label.replace("per J", "per kWh")
    return SECONDS_IN_MONTH, label.replace("per s", "per month")


def value_label(key: str, value: Any) -> str:
    if key in (*_VALUES, "coupling", "solver"):
        return _VALUES.get(key, {}).get(value) or plain(value, 40)
    return f"{axis_label(key)}: {plain(f'{value:g}' if isinstance(value, float) else value, 30)}"
