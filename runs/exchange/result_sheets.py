"""The sheets of a result that are for people: words and units over the columns."""

from collections.abc import Iterable
from typing import Any

from beacontrade.analysis.results.result import Result
from beacontrade.analysis.results.timetable import Slot
from beacontrade.data.scenario.schema import SECONDS_IN_MONTH

Sheet = list[tuple[Any, ...]]
_MONEY = {
    "cost": "Cost",
    "energy_bill": "Energy bill",
    "leader_profit": "Leader's profit",
    "follower_profit": "Followers' profit",
    "welfare": "Welfare",
    "upper_bound": "Upper bound",
    "lower_bound": "Lower bound",
}
_MOUNTING = {"x_m": "x (m)", "y_m": "y (m)", "z_m": "Height (m)"}
_MOUNTING |= {"azimuth_deg": "Points to (° clockwise from +y)", "tilt_deg": "Tilted down (°)"}
_TIMETABLE = ("Name", "First device of the row", "Devices", "Activity", "Start (s)", "Stop (s)")


def readable_sheets(result: Result, slots: Iterable[Slot]) -> dict[str, Sheet]:
    frame, rows = result.frame_s, result._devices
    devices: dict[str, list[Any]] = {
        "Device": [row.name for row in rows],
        "Kind": [row.kind for row in rows],
        "Count": [row.count for row in rows],
        "Served": [row.served for row in rows],
        "Backscatter slot (ms)": [1e3 * frame * row.backscatter_time for row in rows],
        "Active slot (ms)": [1e3 * frame * row.active_time for row in rows],
        "Backscatter overhead (ms)": [_in_ms(row.backscatter_overhead_s) for row in rows],
        "Active overhead (ms)": [_in_ms(row.active_overhead_s) for row in rows],
        "Throughput (kbit/s)": [1e3 * row.throughput_mbit for row in rows],
        "Stored in a frame (µJ)": [1e6 * row.energy_j for row in rows],
        "Transmit power (µW)": [1e6 * row.tx_power_w for row in rows],
        "Received power (dBm)": [row.received_power_dbm for row in rows],
        "Gateway": [row.gateway for row in rows],
        "Margin on the received power (dB)": [row.beacon_margin_db for row in rows],
        "Margin on the gateway link (dB)": [row.gateway_margin_db for row in rows],
        "Promise kept (%)": [row.reliability and 100 * row.reliability for row in rows],
    }
    places = result._beacons
    beacons: dict[str, list[Any]] = {
        "Beacon": [row.name for row in places],
        "Installed": ["no" if row.installed is False else "yes" for row in places],
        "Power (W)": [row.power_w for row in places],
        "EIRP (dBm)": [row.eirp_dbm for row in places],
        "Owner's profit (per month)": [_monthly(row.profit) for row in places],
    }
    mounting = {title: [getattr(row, key) for row in places] for key, title in _MOUNTING.items()}
    return {
        "Summary": [
            ("Quantity", "Value", "Unit"),
            *(row for row in _summary(result) if row[1] is not None),
        ],
        "Devices": _by_rows(_filled(devices)),
        "Beacon powers": _by_rows(beacons | _filled(mounting)),
        "Timetable": [_TIMETABLE, *slots],
    }


def _filled(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return {title: cells for title, cells in columns.items() if set(cells) != {None}}


def _by_rows(columns: dict[str, list[Any]]) -> Sheet:
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _in_ms(seconds: float | None) -> float | None:
    return seconds and 1e3 * seconds


def _monthly(money: float | None) -> float | None:
    return money and money * SECONDS_IN_MONTH


def _summary(result: Result) -> Iterable[tuple[str, Any, str]]:
    for key in ("scenario", "status", "message", "problem", "mode", "method"):
        yield key.capitalize(), getattr(result, key), ""
    yield "Price", result.price and 3.6e6 * result.price, "per kWh"
    yield "Power of all beacons", result.beacon_power_w, "W"
    yield "Frame", result.frame_s, "s"
    yield (
        "Emitting time",
        result.emitting_time and result.emitting_time * result.frame_s,
        "s in each frame",
    )
    yield "Throughput", result.throughput_mbit and 1e3 * result.throughput_mbit, "kbit/s"
    for key, words in _MONEY.items():
        yield words, getattr(result, key), "per s"
        yield words, _monthly(getattr(result, key)), "per month"
    yield "Your objective", result.own_objective, ""
    yield "Gap", result.gap and 100 * result.gap, "%"
