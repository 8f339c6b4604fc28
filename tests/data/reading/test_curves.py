"""Curve files as test benches and digitisers save them."""

import numpy as np
import pytest
from networks import changed, quietly

from beacontrade import InputError
from beacontrade.data.scenario.curves import Curve

BENCH = "frequency_mhz,level_dbm,efficiency,buffer_voltage_mv,pwr_pw\n"
ROWS = "868,-20,0.5,9,50000\n868,-10,0.9,9,900000\n2400,-20,4,9,400000\n2400,-10,30,9,3e7\n"


@pytest.fixture
def curve(tmp_path):
    def read(text, **overrides):
        (path := tmp_path / "chip.csv").write_text(text, encoding="utf-8")
        keys = {"harvesters.chip.table": path, "device_defaults.harvester": "chip"}
        scenario = quietly("paper", overrides=keys | overrides)
        return points(scenario), " ".join(scenario.warnings), scenario

    return read


def points(scenario):
    chip = scenario.harvesters["chip"]
    return [
        (round(x, 6), round(y, 6)) for x, y in zip(chip.input_dbm, chip.efficiency, strict=True)
    ]


@pytest.mark.parametrize(
    "text",
    [
        BENCH + ROWS,
        "f (GHz),Pin (dBm),PCE (%)\n0.868,-20,0.5\n2.4,-20,4\n0.868,-10,0.9\n2.4,-10,30",
        "Pin (dBm),PCE 868 MHz (%),PCE 2.4 GHz (%)\n-20,0.5,4\n-10,0.9,30",
        "868mhz,,2400mhz,\nX,Y,X,Y\n-20,0.5,-20,4\n-10,0.9,-10,30",
    ],
)
def test_the_frequency_nearest_the_carrier_is_read_and_another_can_be_chosen(curve, text):
    found, said, scenario = curve(text)
    assert found == [(-20, 0.04), (-10, 0.3)] and "The one at 2400 MHz is read" in said
    low = [(-20, 0.005), (-10, 0.009)]  # Percentages, although none is above 1.
    for keys in ({"harvesters.chip.frequency_mhz": "0.868 GHz"}, {"radio.carrier_ghz": 0.915}):
        assert curve(text, **keys)[0] == points(changed(scenario, keys)) == low
    with pytest.raises(InputError, match="no curve at 915 MHz; it has 868, 2400"):
        curve(text, **{"harvesters.chip.frequency_mhz": 915})


def test_the_harvested_power_tells_percentages_that_never_pass_one(curve):
    found, said, _ = curve(BENCH + "".join(ROWS.splitlines(True)[:2]))
    assert found == [(-20, 0.005), (-10, 0.009)] and "measured at 868 MHz" in said
    assert curve(BENCH + "2400,-20,0.5,9,5e6")[:2] == ([(-20, 0.5)], "")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Pin (mW),Harvested power (dBm),PCE (%)\n0.01,-27,18\n0.1,-15,34", ""),
        ("Pin (dBm),Rendement,Error (%)\n-20,0.18,2\n-10,0.34,3", ""),
        ("Pin_uW,Efficiency in %,Efficiency error (%)\n10,18,1\n100,34,1", ""),
        ("Power (dBm),Efficiency (-)\n-20,0.18\n-10,0.34", ""),
        ("Leistung (dBm),Spannung,Ausbeute (%)\n-20,1,18\n-10,2,34", "'Ausbeute (%)' is read as"),
        ("Leistung (mW),Ausbeute (%)\n0.01,18\n0.1,34", "its two columns are read"),
    ],
)
def test_the_right_columns_are_read_and_a_guess_is_told(curve, text, said):
    found, told, _ = curve(text)
    assert found == [(-20, 0.18), (-10, 0.34)] and (said in told if said else not told)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Pin (dBµV),PCE (%)\n87,18", "V is not a unit of power"),
        ("Pin (dBm),Efficiency (dB)\n-20,-7", "cannot be in dB"),
        ("Pin (dBm),PCE A (%),PCE B (%)\n-20,1,2", "may each be efficiency"),
        ("Pin (dBm),PCE (%)\n-20,#N/A", "row 2: holds the error"),
    ],
)
def test_a_curve_that_would_be_a_guess_is_refused(curve, text, said):
    with pytest.raises(InputError, match=said):
        curve(text)


def test_a_long_curve_is_the_same_in_single_precision():
    curve = Curve.measured(np.linspace(-20, 10, 40), np.linspace(0.1, 0.6, 40))
    received = np.geomspace(1e-6, 0.1, 50)
    single = curve.in_single_precision(received.astype(np.float32))
    assert single == pytest.approx(curve(received), rel=1e-5)
