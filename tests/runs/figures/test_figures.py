"""What a person sees: the map, the price figure, the workbook, fonts and notebook pages."""

from collections import Counter

import numpy as np
import openpyxl
import pytest
from networks import case, changed, quietly, with_devices

from beacontrade import InputWarning, check, explain, init, load_result, replay, solve, write_result
from beacontrade.runs.exchange.instances import random_site


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def dots(figure):
    return {c.get_label(): len(c.get_offsets()) for c in figure.axes[0].collections}


@pytest.mark.slow
def test_the_hall_is_certified_and_its_map_shows_whom_it_serves(tmp_path):
    result = solve(init(tmp_path, site=True)[0])
    shown, gone = dots(result.figures()["map"]), (result.devices.served == 0).sum()
    assert result.status == "optimal" and shown["Not served"] == gone > 0
    axes = result.figures()["map"].axes[0]
    marked = [c for c in axes.collections if c.get_gid() in ("active", "passive", "hybrid")]
    assert sum(len(c.get_offsets()) for c in marked) + gone == len(result.devices)
    colours = Counter(tuple(colour) for c in marked for colour in c.get_facecolors())
    assert len(colours) > 2 and max(colours.values()) < 0.7 * len(result.devices)
    assert max(text.zorder for text in axes.texts) < min(c.zorder for c in marked)


def test_an_infeasible_sites_map_marks_the_device_at_fault():
    found = explain(changed(random_site(9), {"devices.passive-4.x_m": 80}))
    assert dots(found.figures()["map"])["Misses a limit"] == 1


def test_the_price_figure_shows_both_peaks_under_the_bound():
    drawn = lines(solve(case("two-peaks-3")).figures()["price"])
    (prices, values) = drawn["Best plan found"].get_data()
    bound = drawn["Bound at that price"]
    assert not (np.interp(prices, *bound.get_data()) < values * (1 - 1e-5)).any()
    assert np.isfinite(values).sum() > 20
    assert np.count_nonzero(np.diff(np.sign(np.diff(values))) < 0) == 2


def test_one_step_is_not_drawn_as_a_dot():
    (axes,) = solve("paper").figures()["convergence"].axes
    assert not axes.lines and "0.246249" in axes.texts[0].get_text()


def test_the_workbook_keeps_text_as_text_and_can_be_checked(tmp_path):
    names = ["=1+1", "#N/A", "007"]
    rows = [{"name": name, "kind": "hybrid", "count": 5} for name in names]
    scenario = changed(with_devices(*rows), {"radio.performance_gap_db": 5})
    write_result(solve(scenario), tmp_path)
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    assert [(c.value, c.data_type) for c in book["schedule"]["A"][1:]] == [(n, "s") for n in names]
    assert "minus sign" in book["warnings"]["A2"].value
    assert check(scenario, tmp_path / "result.xlsx").gap == pytest.approx(0, abs=1e-6)
    assert set(load_result(tmp_path).figures()) == {"frame", "convergence", "timetable"}


def test_letters_that_no_font_has_give_one_warning(tmp_path):
    rows = [{"name": f"\U0010fffd{n}", "kind": "hybrid", "count": 9} for n in range(2)]
    with pytest.warns(InputWarning, match="no installed font") as said:
        write_result(solve(with_devices(*rows)), tmp_path)
    assert len(said) == 1


def test_notebook_pages_are_short_and_escape_names():
    scenario = quietly(random_site(40).to_dict() | {"name": "<b>x"})
    for subject in (scenario, solve(scenario), explain(scenario)):
        page = subject._repr_html_()
        assert "&lt;b&gt;x" in page and "<b>x" not in page and page.count("<tr") < 40
        assert page.startswith("<div class='tex2jax_ignore mathjax_ignore'>")


def test_a_replay_and_a_site_show_themselves_in_a_notebook():
    site = changed(random_site(3), {"device_defaults.shadowing_db": 2})
    found = replay(site, draws=1000)
    assert list(found.figures()) == ["replay"] and list(site.figures()) == ["map"]
    assert "Mean profit" in found._repr_html_()
    assert found.profits.leader_profit.is_monotonic_increasing


def test_an_explanation_is_written_with_its_result():
    names = {file.name for file in write_result(explain("paper"), "out")}
    assert {"explanation.json", "result.json"} <= names
