"""Simulated surveys. To write the bundled one anew: python tests/surveys.py"""

import numpy as np
import pandas as pd
from networks import changed, quietly

from beacontrade.data.network.links import gains_at
from beacontrade.data.reading.loading import BUNDLED
from beacontrade.data.scenario.stations import mounts

# The channel in which the bundled survey was drawn.
TRUE_STOCKROOM = {
    "radio.path_loss_exponent": 1.8,
    "device_defaults.shadowing_db": 3,
    "device_defaults.rician_k_db": 5,
    "walls.cage.loss_db": 4.5,
    "gateways.west reader.extra_loss_db": 1,
    "gateways.east reader.extra_loss_db": 2.5,
    "beacon.extra_loss_db": 1.5,
}


def simulated(truth, size, spots, seed=0, sent_dbm=0):
    """A column of levels for each station that has one aim, at random spots of an area."""
    random, device = np.random.default_rng([seed, 31]), truth.device_defaults
    at = np.column_stack([*random.uniform(0, size, (spots, 2)).round(2).T, [device.z_m] * spots])
    table = pd.DataFrame(at, columns=["x_m", "y_m", "z_m"])
    for station in (*mounts(truth, "gateway"), *mounts(truth, "beacon")):
        if "aims_deg" not in station:
            gain = gains_at(truth, station, at, device.antenna_gain_dbi)
            if device.rician_k_db is not None:
                k = 10 ** (device.rician_k_db / 10)
                diffuse = random.normal(size=(spots, 2)) @ [1, 1j] / np.sqrt(2)
                gain = gain * np.abs(np.sqrt(k) + diffuse) ** 2 / (k + 1)
            shadowing = random.normal(0, device.shadowing_db, spots)
            table[station["name"]] = (sent_dbm + 10 * np.log10(gain) + shadowing).round()
    return table


def stockroom_survey():
    table = simulated(changed(quietly("stockroom"), TRUE_STOCKROOM), (12, 8), 120)
    title = "# Simulated and not measured: levels in dBm from a test radio that sends 0 dBm\n"
    return title + table.to_csv(index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    (BUNDLED / "stockroom-survey.csv").write_text(stockroom_survey(), "utf-8")
