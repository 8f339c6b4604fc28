"""Quantities in units of a size that a person can read."""

import math

from beacontrade.data.scenario.schema import SECONDS_IN_MONTH, unit_of

_LIMITS = {
    "max_power_w": "power",
    "max_eirp_dbm": "legal power",
    "min_received_power_w": "wake-up level",
    "min_snr_db": "required SNR",
    "idle_power_w": "idle power",
    "circuit_power_w": "circuit power",
    "min_tx_power_w": "required transmit power",
    "max_tx_power_w": "transmit power",
    "min_energy_j": "required energy",
    "max_energy_j": "storage",
    "min_throughput_mbit": "throughput floor",
    "max_throughput_mbit": "demand",
    "backscatter_overhead_s": "backscatter overhead",
    "active_overhead_s": "active overhead",
    "max_backscatter_rate_mbit": "top backscatter rate",
    "max_active_rate_mbit": "top active rate",
}
TINY_MONEY = 1e-4
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def prefixed(value: float, unit: str, digits: int = 3, least: int = -12) -> str:
    """Such as 100 µJ."""
    size = abs(float(f"{value:.{digits}g}"))
    power = min(max(3 * math.floor(math.log10(size) / 3), least), 9) if 0 < size < math.inf else 0
    return f"{plainly(value / 10**power, digits)} {_PREFIXES[power]}{unit}"


def plainly(value: float, digits: int = 3) -> str:
    """With no exponent, unless it is tiny or huge."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10**digits <= abs(rounded) < 1e15 else f"{rounded:.{digits}g}"


def rate(mbit: float, digits: int = 3) -> str:
    return prefixed(1e6 * mbit, "bit/s", digits, least=0)


def a_month(money: float, digits: int = 3) -> str:
    return f"{plainly(money * SECONDS_IN_MONTH, digits)} a month"


def money(value: float, beside: float) -> str:
    """For a second, or for a month if the sum beside it is next to nothing in a second."""
    return a_month(value) if 0 < abs(beside or value) < TINY_MONEY else f"{value:.3g} per s"


def in_units(key: str, value: float, digits: int = 3) -> str:
    """The value of a key."""
    if (unit := unit_of(key)) == "Mbit":
        return rate(value, digits)
    if key == "min_received_power_w" and value > 0:
        return f"{10 * math.log10(value) + 30:.{digits}g} dBm"
    if unit in ("W", "J") or key.endswith("_s"):
        return prefixed(value, unit, digits)
    return f"{value:.{digits}g} {unit}".rstrip()


def limit_words(key: str) -> str:
    return _LIMITS.get(key, key)


def counted(number: int, thing: str) -> str:
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"
