"""Warn of values that are legal but probably a slip of units."""

import numpy as np

from beacontrade.data.errors import some, warn
from beacontrade.data.network import Flags, build_network, column, wavelength
from beacontrade.data.scenario import Scenario
from beacontrade.data.schema import LIMITS

NEAR_FIELD_WAVELENGTHS = 2


def warn_of_slips(scenario: Scenario, source: str) -> None:
    network = build_network(scenario)

    def doubt(rows: Flags, text: str) -> None:
        if rows.any():
            warn(f"{source}: {some(network.names[rows].tolist())}: {text}")

    def given_in_row(key: str) -> Flags:
        return np.array([getattr(device, key) is not None for device in scenario.devices])

    near = NEAR_FIELD_WAVELENGTHS * wavelength(scenario)
    for end in ("beacon", "gateway"):
        gain_key, distance_key = f"{end}_channel_gain_db", f"{end}_distance_m"
        measured = column(scenario, gain_key)
        doubt(measured > 0, f"{gain_key} is above 0 dB; a path loss needs a minus sign")
        doubt(
            np.isnan(measured) & (column(scenario, distance_key) < near),
            f"{distance_key} is inside the near field ({near:.3g} m), where the free-space "
            "model fails; is it in metres, and carrier_ghz in GHz?",
        )
        doubt(
            ~np.isnan(measured) & given_in_row(distance_key) & ~given_in_row(gain_key),
            f"{distance_key} is unused, because device_defaults gives {gain_key}",
        )
    for key, limit in LIMITS.items():
        unused = np.isnan(network.limits[key]) & (column(scenario, key) != 0) & given_in_row(key)
        doubt(unused, f"{key} is unused, because it applies to {limit.group} only")

    harvested = float(network.count @ network.harvest_gain)
    if harvested > 1:
        warn(
            f"{source}: together the devices harvest {harvested:.3g} times what the beacon "
            "sends; check the counts, distances and gains"
        )
    if scenario.radio.performance_gap_db > 0:
        warn(f"{source}: radio.performance_gap_db is above 0 dB; a loss needs a minus sign")
    if scenario.radio.noise_dbm > 0:
        warn(f"{source}: radio.noise_dbm is above 0 dBm; is a minus sign missing?")
    if scenario.radio.carrier_ghz > 300:
        warn(f"{source}: radio.carrier_ghz is above 300; is it in MHz or Hz?")
