"""Comparisons, and the files that they leave for other tools."""

import math

import pandas as pd
import pytest
from networks import case

from beacontrade import InputError, compare
from beacontrade.runs.exchange.scoreboard import Entry, performance_ratios, scoreboard_files


def test_the_default_is_both_schemes_under_each_coupling_and_the_two_others():
    runs = compare("paper").runs
    assert list(runs.method) == ["pa"] * 3 + ["ja"] * 3 + ["direct", "exact"]
    assert list(runs.solved) == [True, False, True, True, False, False, True, True]
    assert list(runs.gap) == pytest.approx(list(1 - runs.objective / 0.24624908), abs=1e-6)


def test_one_failure_stops_nothing_and_paver_gets_what_it_needs(tmp_path, fake_solver):
    odd = case("paper").with_values({"name": "hall 1, east.v2"})
    scenarios = [odd, odd, case("hungry-devices"), case("far-beacon")]
    solvers = [fake_solver("os.abort()"), "no-such-solver", "embedded"]
    runs = compare(
        scenarios, methods=["direct", "exact"], solvers=solvers, out=tmp_path / "out"
    ).runs
    assert list(runs.status[:6]) == ["failed", "failed", "local", "failed", "failed", "optimal"]
    is_plain = (runs.scenario == "hungry-devices") & (runs.method == "exact")  # It takes no solve.
    assert list(runs.solved) == list(
        (runs.solver == "embedded") | is_plain & (runs.solver == solvers[0])
    )
    assert len(pd.read_csv(tmp_path / "out/comparison.csv")) == 24

    lines = (tmp_path / "out/runs.trc").read_text("ascii").splitlines()
    columns = lines[lines.index("* Trace Record Definition") + 1][2:].split(",")
    trace = pd.DataFrame([line.split(",") for line in lines if line[0] != "*"], columns=columns)
    assert (
        set(trace.Direction) == {"1"}
        and not trace.duplicated(["InputFileName", "SolverName"]).any()
    )
    assert list(trace.ModelStatus[:6]) == ["13", "13", "2", "13", "13", "1"]
    optima = [
        line.split() for line in (tmp_path / "out/optima.solu").read_text("ascii").splitlines()
    ]
    assert [line[1] for line in optima] == list(trace.InputFileName.unique())
    assert [line[0] for line in optima] == ["=opt=", "=opt=", "=inf=", "=opt="]
    assert (tmp_path / "out/profiles.pdf").read_bytes().startswith(b"%PDF")


def test_profile_ratios_ignore_a_fast_run_that_did_not_solve():
    def entry(scenario, method, seconds, solved):
        return Entry(scenario, method, None, "s", "optimal", 1, "local", solved, seconds=seconds)

    entries = [
        entry("a", "pa", 6, True),
        entry("a", "ja", 2, True),
        entry("b", "pa", 5, True),
        entry("b", "ja", 1, False),
    ]
    assert performance_ratios(entries, "seconds") == {"pa-s": [3, 1], "ja-s": [1, math.inf]}


def test_an_unknown_method_is_refused_before_any_run():
    with pytest.raises(InputError, match="method"):
        compare("paper", methods=["exact", "jaa"])


@pytest.mark.parametrize(
    ("status", "cause", "codes"),
    [("stalled", None, "7,1"), ("limit", "iterations", "7,2"), ("limit", "time", "7,3")],
)
def test_paver_is_told_why_a_run_with_a_plan_stopped(status, cause, codes):
    entry = Entry("a", "ja", "kept", "embedded", "optimal", 1.0, status, stopped_by=cause)
    assert f",1,{codes}," in scoreboard_files([entry])["runs.trc"].decode()


@pytest.mark.parametrize(
    ("status", "bound", "kind", "told"),
    [
        ("optimal", 1.0, "NLP", "1,1,1.0,1.0"),
        ("optimal", 1.00005, "NLP", "2,1,1.0,1.00005"),
        ("optimal", 1.00005, "MINLP", "8,1,1.0,1.00005"),
        ("verified", 1.0, "NLP", "7,1,1.0,NA"),
    ],
)
def test_paver_takes_the_objective_for_a_bound_only_where_it_is_one(status, bound, kind, told):
    given = {"objective": 1.0, "upper_bound": bound, "model_type": kind}
    files = scoreboard_files([Entry("a", "exact", None, "embedded", status, 1.0, status, **given)])
    assert f",1,{told}," in files["runs.trc"].decode()
    assert files["optima.solu"].startswith(b"=best=" if status == "verified" else b"=opt=")
