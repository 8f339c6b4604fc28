"""The bundled survey. To write it anew: PYTHONPATH=benchmarks python tests/surveys.py"""

from generators import simulated
from networks import changed, quietly

from beacontrade.data.reading.loading import BUNDLED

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


def stockroom_survey():
    table = simulated(changed(quietly("stockroom"), TRUE_STOCKROOM), (12, 8), 120)
    title = "# Simulated and not measured: levels in dBm from a test radio that sends 0 dBm\n"
    return title + table.to_csv(index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    (BUNDLED / "stockroom-survey.csv").write_text(stockroom_survey(), "utf-8")
