"""The command line: what it prints, its exit codes, and the files that it writes."""

import csv
import errno
import os
import subprocess
import sys

import pytest
from networks import CASES, with_devices

from beacontrade import InputError, load_result, solve, write_result
from beacontrade.runs.exchange.instances import scattered_network
from beacontrade.runs.exchange.library import _as_toml

FIELDS = (
    "format scenario problem mode method solver seconds message status price beacon_power_w "
    "emitting_time leader_profit follower_profit welfare throughput_mbit upper_bound gap "
    "max_violation devices trace"
)


def test_the_summary_shows_the_contract_with_units(cli):
    done = cli("solve", "paper")
    assert (done.returncode, done.stderr) == (0, "")
    for text in ("optimal", "0.7 per J", "1 W", "0.246249", "0.0307", "hybrid"):
        assert text in done.stdout


def test_json_is_alone_on_stdout_even_with_warnings_and_a_talking_solver(cli):
    done = cli(
        "solve",
        "paper",
        "--json",
        "--problem",
        "welfare",
        "--solver-option",
        "print_level=5",
        "--set",
        "devices.passive.beacon_distance_m=0.1",
    )
    assert set(FIELDS.split()) <= done.json.keys()
    assert (done.json["price"], done.json["leader_profit"]) == (None, None)
    assert "warning: paper: passive" in done.stderr and "EXIT" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["solve", CASES / "far-beacon.toml"], 0, "no_trade"),
        (["solve", "paper", "--solver-option", "max_iter=0"], 1, "failed"),
        (["solve", "nowhere.toml"], 2, "nowhere.toml: no such file"),
        (["solve", "paper", "--set", "market.cost_linear"], 2, "write key=value"),
        (["solve", "paper", "--gap", "nan"], 2, "gap"),
        (["solve", "paper", "--method", "best"], 2, "best"),
        (["solve", CASES / "hungry-devices.toml"], 3, "lower min_energy_j to"),
        (["explain", CASES / "deaf-gateway.toml"], 3, "Any one option"),
        (["explain", CASES / "far-beacon.toml"], 0, "A trade pays once"),
        (["explain", "paper"], 0, "10% more power for the beacons earns"),
        (["explain", CASES / "snr-floor.toml"], 0, "1 dB lower required SNR for all devices earns"),
        (["anarchy", "paper", "--starts", "2"], 0, "Price of anarchy"),
        (["export", "paper", "-o", "model.txt"], 2, ".nl, .gms, .bar"),
        (["compare", "paper", "--method", "exact,direct"], 0, "direct"),
        (["solvers"], 0, "Ipopt 3."),
    ],
)
def test_exit_codes_and_messages(cli, arguments, code, said):
    done = cli(*arguments)
    assert done.returncode == code
    assert said in (done.stderr if code == 2 else done.stdout)
    assert (cli(*arguments, "--json").json is None) == (code == 2)


def test_check_exits_3_for_a_plan_that_breaks_a_limit(cli):
    cli("solve", "paper", "--out", "out")
    assert cli("check", "paper", "out").returncode == 0
    done = cli("check", "paper", "out", "--set", "beacon.max_power_w=0.5")
    assert done.returncode == 3 and "max_power_w" in done.stdout


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(flag):
    command = [sys.executable, "-X", "importtime", "-P", "-m", "beacontrade", flag]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert "beacontrade" in done.stdout and "typer" in done.stderr
    assert not any(name in done.stderr for name in ("pyomo", "pandas", "numpy"))


def test_a_plain_solve_loads_only_what_it_needs():
    command = [sys.executable, "-X", "importtime", "-P", "-m", "beacontrade", "solve", "paper"]
    loaded = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stderr
    parts = ("changed", "diagnosis", "placement", "reliability", "blocks", "minlp")
    unneeded = ["data.tables", "matplotlib", *(f"decomposition.{part}" for part in parts)]
    assert "certified.search" in loaded and not [name for name in unneeded if name in loaded]


@pytest.mark.slow
def test_a_large_network_gets_a_short_table(cli, tmp_path):
    (tmp_path / "large.toml").write_bytes(_as_toml(scattered_network(300)))
    lines = cli("solve", "large.toml", "--out", "out").stdout.splitlines()
    assert len(lines) < 32 and any("290 more rows" in line for line in lines)


def test_names_stay_text_everywhere(cli, tmp_path):
    names = ["=HYPERLINK(1)", "[bold]x[/red]", r"$\frac{$", "\x1b[2Jwiped", "传感器"]
    with (tmp_path / "devices.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("name", "kind"), *((name, "hybrid") for name in names)])
    done = cli("solve", "paper", "--devices", "devices.csv", "--out", "out")
    assert "[bold]x[/red]" in done.stdout and "\x1b" not in done.stdout
    with (tmp_path / "out/schedule.csv").open(encoding="utf-8", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=HYPERLINK(1)", *names[1:]]
    assert list(load_result("out").devices.name) == names


def test_out_replaces_only_our_own_files_and_only_by_force(cli, tmp_path):
    out = tmp_path / "out"
    assert cli("solve", "paper", "--out", out).returncode == 0
    written = {"result.json", "schedule.csv", "trace.csv", "frame.png"}
    written |= {"result.xlsx", "price.png", "timetable.csv", "timetable.png"}
    assert {file.name for file in out.glob("[!.]*")} == written
    assert "--force" in cli("solve", "warehouse", "--out", out).stderr
    assert cli("solve", "warehouse", "--out", out, "--force").returncode == 0
    assert "output of a solve" in cli("compare", "paper", "--out", out, "--force").stderr
    (out / "trace.csv").write_text("my notes", encoding="utf-8")
    assert cli("solve", "paper", "--out", out, "--force").returncode == 2
    assert (out / "trace.csv").read_text("utf-8") == "my notes"
    assert load_result(out).scenario == "warehouse"


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    write_result(earlier := solve("paper"), tmp_path)
    before = sorted(tmp_path.iterdir())

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        solve("warehouse").save(tmp_path / "result.json")
    assert (load_result(tmp_path), sorted(tmp_path.iterdir())) == (earlier, before)


@pytest.mark.parametrize(
    "limit", [{}, {"weight": 0}, {"min_energy_j": 1e-4}], ids=["optimal", "no_trade", "infeasible"]
)
def test_every_kind_of_result_is_written_and_loads_equal(tmp_path, limit):
    result = solve(with_devices({"name": "one", "kind": "hybrid", "count": 10, **limit}), "ja")
    write_result(result, tmp_path)
    assert load_result(tmp_path) == result


def test_a_result_of_a_later_format_says_to_upgrade(tmp_path):
    (path := tmp_path / "later.json").write_text('{"format": 2, "status": "new"}', encoding="utf-8")
    with pytest.raises(InputError, match="upgrade"):
        load_result(path)


@pytest.mark.parametrize(("loading", "left"), [(0.5, 10), (4, 7), (30, 0.01)])
def test_loading_counts_against_the_time_limit_beyond_its_first_second(monkeypatch, loading, left):
    from beacontrade.cli import solving

    monkeypatch.setattr(solving.time, "perf_counter", lambda: loading)
    assert solving._left_of(10, began=0) == pytest.approx(left)
