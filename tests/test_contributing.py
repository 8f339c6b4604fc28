"""The recipes of docs/contributing.md, each followed on a copy of the package."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from beacontrade.data.choices import Method
from beacontrade.decomposition.methods import METHODS

ROOT = Path(__file__).parent.parent
GUIDE = (ROOT / "docs/contributing.md").read_text("utf-8")


@pytest.fixture
def follow(tmp_path):
    """Apply the diffs under a heading, and run a script on the outcome."""

    def follow(heading, script):
        package = shutil.copytree(ROOT / "beacontrade", tmp_path / "beacontrade")
        for layer in ("runs", "analysis", "decomposition", "solvers", "models", "data"):
            shutil.copytree(ROOT / layer, package / layer)
        section = GUIDE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        diffs = re.findall(r'(?ms)^```diff title="(.*?)"\n(.*?)^```', section)
        assert diffs
        for title, body in diffs:
            lines, path = body.splitlines(keepends=True), package / title
            old, new = ("".join(x[1:] for x in lines if x[0] != sign) for sign in "+-")
            source = path.read_text("utf-8") if path.exists() else ""
            assert source.count(old) == 1, title
            path.write_text(source.replace(old, new), "utf-8")
        command = [sys.executable, "-c", f"from beacontrade import *\n{script}"]
        subprocess.run(command, check=True, cwd=tmp_path)

    return follow


@pytest.mark.slow
def test_a_new_limit_is_kept_priced_and_checked_with_a_reliability_too(follow):
    follow(
        "Adding a limit",
        """
cap = {"devices.active.max_airtime_s": 0.02}
found = explain(capped := load_scenario("paper", overrides=cap))
assert abs(found.result.devices.active_time[0] - 0.02) < 1e-6
assert found.shadow_prices.set_index("key").unit["max_airtime_s"] == "s"
assert abs(solve(capped, "ja").objective / found.result.objective - 1) < 1e-4
promise = {"devices.*.shadowing_db": 1, "devices.*.reliability": 0.8}
fading = load_scenario("paper", overrides=promise)
assert list(check(fading.with_values(cap), solve(fading)).broken.key) == ["max_airtime_s"]
""",
    )


@pytest.mark.slow
def test_a_new_method_runs_its_own_driver(follow):
    follow(
        "Adding a method",
        """
even, best = solve("paper", "even"), solve("paper")
assert (even.method, even.status, even.emitting_time) == ("even", "stalled", 0.5)
assert 0 < even.objective < best.objective
assert list(compare("paper", methods=["even"]).runs.solved) == [False]
""",
    )


@pytest.mark.slow
def test_a_new_solver_is_listed_and_its_bound_is_used(follow):
    follow(
        "Adding a solver",
        """
assert "scip2" in [row["name"] for row in available_solvers()]
assert list(compare("paper", solvers=["scip2"], gap=1e-2).runs.status) == ["optimal"] * 2
""",
    )


def test_every_method_has_a_row_of_its_own():
    assert set(METHODS) == set(get_args(Method))


def test_a_changed_frame_is_certified_as_every_other_method_solves_it(follow):
    follow(
        "Changing the frame",
        """
for name, mode in (("paper", "joint"), ("warehouse", "joint"), ("paper", "tdma")):
    best, local = solve(name, mode=mode), solve(name, "direct", mode=mode)
    assert best.status == "optimal", best.message
    assert abs(local.objective / best.objective - 1) < 1e-4
    stops = best.timetable.groupby("activity").stop_s.max()
    assert stops["active"] <= 0.9 + 1e-9
    assert stops.get("backscatter", 0) <= 0.8 * best.emitting_time - 0.01 + 1e-9
""",
    )
