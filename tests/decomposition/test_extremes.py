"""Legal values at the far ends of their ranges, clocks, signals and threads."""

import json
import math
import subprocess
import warnings
from typing import get_args

import numpy as np
import pytest
from conftest import COMMAND
from networks import awkward_site, case, changed

from beacontrade import InputError, link_budget, solve
from beacontrade.data.choices import Method
from beacontrade.data.scenario.schema import NUMERIC_KEYS, SECTIONS
from beacontrade.runs.exchange.instances import scattered_network

PATHS = [
    f"{section}.{key}"
    for section, table in SECTIONS.items()
    for key in table.model_fields
    if key in NUMERIC_KEYS and not key.startswith(("beacon_gains", "beacon_distances"))
]


def extreme(path, random):
    """A value from anywhere in the key's legal range, and now and then from its very end."""
    section, key = path.split(".")
    rules = SECTIONS[section].model_json_schema()["properties"][key]
    rules = rules.get("anyOf", [rules])[0]
    if "items" in rules:
        return random.uniform(rules["items"]["minimum"], rules["items"]["maximum"], 2).tolist()
    low, high = rules.get("minimum", rules.get("exclusiveMinimum")), rules["maximum"]
    if low < 0:
        return float(random.choice([low, high, *random.uniform(low, high, 4)]))
    powers = [-300, math.log10(high), *random.uniform(-30, math.log10(high), 6)]
    drawn = min(max(10 ** float(random.choice(powers)), low), high)
    return round(drawn) if rules["type"] == "integer" else drawn


def try_extreme(seed, nodes):
    random = np.random.default_rng(seed)
    paths = [PATHS[seed % len(PATHS)], *random.choice(PATHS, random.integers(0, 2))]
    overrides = {str(path): extreme(path, random) for path in paths}
    base = awkward_site(seed, optional=0.3) if seed // len(PATHS) % 2 else case("paper")
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            scenario = changed(base, overrides)
        except InputError as error:
            assert any(key.split(".")[1] in str(error) for key in overrides) or "missing" in str(
                error
            )
            return overrides, None
        result = solve(scenario, max_iterations=nodes)
    json.dumps(result.to_dict(), allow_nan=False)
    if result.beacon_power_w:
        assert result.max_violation <= 1e-6
        assert result.status != "optimal" or result.gap <= 1e-4
    return overrides, result


@pytest.mark.slow
@pytest.mark.parametrize("part", range(4))
def test_any_legal_value_ends_in_a_true_status_or_a_refusal_by_name(part):
    statuses = [try_extreme(seed, 60)[1] for seed in range(part, 2 * len(PATHS), 4)]
    proven = [r for r in statuses if r is None or r.status in ("optimal", "no_trade", "infeasible")]
    assert len(proven) >= 0.75 * len(statuses)


@pytest.mark.parametrize(
    ("overrides", "like"),
    [
        ({"device_defaults.min_throughput_mbit": 1e-12}, {}),
        ({"beacon.max_power_w": 1e10}, {"beacon.max_power_w": 100}),
        ({"beacon.max_power_w": 1e30}, {"beacon.max_power_w": 100}),
        ({"device_defaults.max_energy_j": 1e30}, {}),
    ],
)
def test_a_limit_that_cannot_matter_changes_nothing(overrides, like):
    found, expected = (solve(changed(case("paper"), each)) for each in (overrides, like))
    assert found.status == "optimal" and found.subproblems < 60
    assert found.objective == pytest.approx(expected.objective, rel=1e-4)


@pytest.mark.parametrize("beyond_db", [-1e-6, 0, 1e-9, 1e-6])
def test_all_methods_agree_where_a_limit_pins_the_power(beyond_db):
    floor = float(link_budget("paper").backscatter_snr_db.max()) + beyond_db
    scenario = case("paper", device_defaults__min_snr_db=floor)
    statuses = [solve(scenario, method).status for method in ("exact", "direct", "pa", "ja")]
    assert statuses == (["infeasible"] * 4 if beyond_db > 1e-7 else ["optimal", *["local"] * 3])


@pytest.mark.parametrize("method", get_args(Method))
def test_a_time_limit_ends_the_building_of_a_model(method):
    result = solve(scattered_network(2000), method, time_limit=1e-3)
    assert (result.status, result.subproblems) == ("failed", 0) and "Time ran out" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("redirection", "code"), [(">&-", 0), ("2>&-", 0), ("2>/dev/full", 0), (">/dev/full", 1)]
)
def test_a_closed_or_full_stream_costs_no_answer(tmp_path, redirection, code):
    arguments = ["solve", "paper", "--set", "beacon.max_power_w=1", "--out", tmp_path / "out"]
    done = subprocess.run(
        ["sh", "-c", f'exec "$@" {redirection}', "sh", *COMMAND, *arguments], capture_output=True
    )
    assert done.returncode == code and b"Traceback" not in done.stderr
    assert (tmp_path / "out/result.json").exists()
