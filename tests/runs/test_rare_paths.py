"""Answers that the usual scenarios never need, each against a second way to find it."""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from generators import floored_network
from networks import case, changed, quietly

import beacontrade as bt
from beacontrade.data.scenario.curves import Curve
from beacontrade.runs.exchange.instances import placement_site, random_site


def test_a_long_curve_is_the_same_in_single_precision():
    curve = Curve.measured(np.linspace(-20, 10, 40), np.linspace(0.1, 0.6, 40))
    received = np.geomspace(1e-6, 0.1, 50)
    single = curve.in_single_precision(received.astype(np.float32))
    assert single == pytest.approx(curve(received), rel=1e-5)


def test_pools_that_hide_backscattering_hybrids_are_mended():
    site = floored_network(300, spread=True)
    # So small a draw changes nothing, but keeps every harvester out of the pools.
    alone = changed(site, {"device_defaults.idle_power_w": 1e-18})
    assert bt.solve(site).objective == pytest.approx(bt.solve(alone).objective, rel=2e-4)


@pytest.mark.parametrize("method", ["scip", "bonmin"])
def test_another_solvers_infeasible_is_shown_by_the_search(method):
    site = quietly("paper", overrides={"devices.passive.min_snr_db": 40})
    result = bt.solve(site, method, time_limit=20)
    assert result.status == "infeasible"


def test_a_deactivated_limit_of_ours_is_the_scenario_without_it():
    site = case("fair-share")
    model, free = bt.build_model(site), changed(site, {"devices.*.min_throughput_mbit": None})
    model.min_throughput_mbit.deactivate()
    assert bt.solve(site).objective < 0.99 * bt.solve(free).objective
    assert bt.solve(model).objective == pytest.approx(bt.solve(free).objective, rel=1e-4)


def test_a_solved_model_is_checked_with_its_own_variables():
    model = bt.build_model("paper")
    model.level = pyo.Var(bounds=(0, 1))
    model.reaches = pyo.Constraint(expr=model.emitting_time / 2 >= model.level)
    model.least = pyo.Constraint(expr=model.level >= 0.2)
    result = bt.solve(model)
    assert result.emitting_time == pytest.approx(0.4, rel=1e-4) and bt.check(model, model).feasible
    with pytest.raises(bt.InputError, match="has no value for level"):
        bt.check(model, result)


def test_an_objective_in_the_beacons_is_certified_without_an_envelope():
    model = bt.build_model(placement_site(3, 3))
    model.profit.deactivate()
    model.fewest = pyo.Objective(expr=sum(model.installed.values()))
    result = bt.solve(model)
    assert (result.status, result.beacons.installed.sum()) == ("optimal", 1)


def test_equilibria_with_optional_devices_earn_no_more_than_the_certified_one():
    found = bt.anarchy(random_site(5, optional=True), starts=6).equilibria
    assert found.starts.sum() > 0
    assert found.leader_profit.max() <= found.leader_profit[0] * (1 + 1e-4)


def test_a_reliability_that_eats_the_profit_leaves_no_trade():
    fading = {"device_defaults.shadowing_db": 3, "device_defaults.reliability": 0.9}
    site = quietly("paper", overrides={"market.benefit_per_mbit": 1e-4, "beacon.max_power_w": 30})
    result = bt.solve(changed(site, fading))
    assert (result.status, result.upper_bound) == ("no_trade", None)


def test_a_replay_and_a_site_show_themselves_in_a_notebook():
    site = changed(random_site(3), {"device_defaults.shadowing_db": 2})
    found = bt.replay(site, draws=1000)
    assert list(found.figures()) == ["replay"] and list(site.figures()) == ["map"]
    assert "Mean profit" in found._repr_html_()
    assert found.profits.leader_profit.is_monotonic_increasing


def test_an_explanation_is_written_with_its_result():
    names = {file.name for file in bt.write_result(bt.explain("paper"), "out")}
    assert {"explanation.json", "result.json"} <= names


def test_a_study_draws_panels_clouds_and_logarithmic_axes():
    Path("s.toml").write_text(
        """format = 1
scenario = "paper"
sweep."market.cost_linear" = [0.2, 0.4]
sweep.method = ["exact", "direct"]
sweep.mode = ["joint", "tdma"]
figures = [
    { x = "market.cost_linear", y = "welfare", panels = "mode", log_x = true, log_y = true },
    { x = "price", y = "emitting_time", series = "method" },
    { x = "market.cost_linear", y = "welfare" },
]""",
        "utf-8",
    )
    study = bt.run_study("s.toml", "out", jobs=1)
    panels, cloud, _ = (figure.axes for figure in study.figures().values())
    assert [(a.get_xscale(), a.get_yscale()) for a in panels] == [("log", "log")] * 2
    drawn = sorted(x for line in cloud[0].lines for x in line.get_xdata())
    assert drawn == sorted(study.results.price) and study.to_dict()["points"] == 8
