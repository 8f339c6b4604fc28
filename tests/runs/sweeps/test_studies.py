"""Study files, their points, replications, figures and the report."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from beacontrade import InputError, InputWarning, init, load_scenario, run_study, solve
from beacontrade.data.network import build_network
from beacontrade.data.network.fading import rician_power
from beacontrade.data.network.links import positions
from beacontrade.runs.exchange.instances import random_site
from beacontrade.runs.paper.claims import CLAIMS
from beacontrade.runs.paper.judging import SHORT, all_of, judge, rises
from beacontrade.runs.sweeps.confidence import summarise, t_quantile
from beacontrade.runs.sweeps.figure_specs import figure_faults, figure_specs
from beacontrade.runs.sweeps.points import Sweep
from beacontrade.runs.sweeps.replications import replicate
from beacontrade.runs.sweeps.study_file import BUNDLED, Replications, read_study

HEAD = 'format = 1\nscenario = "paper"\n'
BENEFIT = "market.benefit_per_mbit"


def study(tmp_path, body):
    (path := tmp_path / "study.toml").write_text(HEAD + body, encoding="utf-8")
    return path


def test_a_sweep_gives_each_points_own_result_and_a_safe_report(tmp_path):
    path = study(
        tmp_path,
        """name = "<script>alert(1)</script> $x^{$"
        [set]
        devices.hybrid.count = 5
        [sweep]
        "device_defaults.beacon_distance_m" = [5, 10, 21, 60]
        method = ["exact", "direct"]
        """,
    )
    found = run_study(path, tmp_path / "out", jobs=2)
    table = found.results
    assert list(table.status) == ["optimal", "local"] * 2 + ["no_trade"] * 2 + ["infeasible"] * 2
    overrides = {"device_defaults.beacon_distance_m": 5, "devices.hybrid.count": 5}
    assert table.leader_profit[0] == pytest.approx(
        solve(load_scenario("paper", overrides=overrides)).objective
    )

    report = (found.folder / "report.html").read_text("utf-8")
    assert "<script" not in report and "&lt;script&gt;" in report
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', report)
    )
    assert sorted(file.suffix for file in (found.folder / "figures").iterdir()) == [".pdf", ".png"]
    assert load_scenario(found.manifest["studies"][0]["scenario"]) == load_scenario("paper")

    (figure,) = found.figures().values()
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert labels == ["Certified", "Direct", "Infeasible", "No trade"]
    assert figure.axes[0].get_xlabel() == "Distance to the beacon (m)"
    assert "cannot meet" in table.message[6] and re.search(
        r"2 infeasible, at .* = .*: .* cannot meet", report
    )
    assert "<script" not in found._repr_html_()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("{from = 0.1, to = 0.5, step = 0.1}", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("{from = 3, to = 10, step = 3}", [3, 6, 9]),
        ("{from = -0.3, to = 0.1, step = 0.1}", [-0.3, -0.2, -0.1, 0, 0.1]),
        ("{from = 0, to = 1, count = 3}", [0, 0.5, 1]),
        ('{from = 1e-9, to = 1e-7, count = 3, scale = "log"}', [1e-9, 1e-8, 1e-7]),
    ],
)
def test_ranges(tmp_path, values, expected):
    (part,) = read_study(study(tmp_path, f"[sweep]\n{BENEFIT} = {values}"), {})[1]
    assert part.axes == {BENEFIT: expected}


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("[swep]", "did you mean sweep"),
        ('[sweep]\n"market.benefit" = [1]', "did you mean benefit_per_mbit"),
        ('[sweep]\nmetod = ["ja"]', "did you mean method"),
        ('[sweep]\nmethod = ["ja", "best"]', "method: must be"),
        (f"[sweep]\n{BENEFIT} = [0.1, -1]", "greater than or equal to 0"),
        (f"[sweep]\n{BENEFIT} = []", "give a list"),
        (f"[sweep]\n{BENEFIT} = [1, 1]", "appears twice"),
        (f"[sweep]\n{BENEFIT} = {{from = 1, to = 2}}", "either step or count"),
        (f"[set]\n{BENEFIT} = 1\n[sweep]\n{BENEFIT} = [2]", "both set and swept"),
        ('[sweep]\n"devices.tag.count" = [1]', "no device is named"),
        ('[sweep]\nmethod = ["ja"]\nstart_price = [0.6, 9]', "start_price: must be above"),
        ('[sweep]\nsolver = ["embedded", "no-such-solver"]', "no executable"),
        ("[replications]\ncount = 2\nrician_k = 3", "did you mean rician_k_db"),
        (
            f'[sweep]\n{BENEFIT} = [1, 2]\n[[figures]]\nx = "{BENEFIT}"\ny = "profit"',
            "did you mean leader_profit",
        ),
        (
            f'[sweep]\n{BENEFIT} = [1, 2]\n[[figures]]\nname = "../x"\nx = "{BENEFIT}"\ny = "gap"',
            "figures.1.name",
        ),
        (
            f'[sweep]\n{BENEFIT} = [1, 2]\nmode = ["joint"]\n'
            f'[[figures]]\nx = "{BENEFIT}"\ny = "gap"\nwhere = {{mode = "tdma"}}',
            "is not swept over",
        ),
    ],
)
def test_a_mistake_is_reported_before_any_work(tmp_path, body, said):
    with pytest.raises(InputError, match=rf"study\.toml: .*{said}"):
        run_study(study(tmp_path, body), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_replications_do_not_depend_on_the_number_of_workers(tmp_path):
    path = study(
        tmp_path,
        """[sweep]
        "devices.active.count" = [1, 2]
        [set]
        "device_defaults.min_energy_j" = "none"
        "device_defaults.min_snr_db" = "none"
        [replications]
        count = 4
        beacon_distance_m = [6, 12]
        rician_k_db = 10
        """,
    )
    one, three = (run_study(path, tmp_path / f"out{n}", jobs=n).results for n in (1, 3))
    timeless = [column for column in one if "seconds" not in column]
    pd.testing.assert_frame_equal(one[timeless], three[timeless], check_exact=True)
    assert one.leader_profit.nunique() == 8

    means = pd.read_csv(tmp_path / "out1/means.csv").query("field == 'leader_profit'").iloc[0]
    sample = one.leader_profit[:4]
    interval = stats.t.interval(0.95, 3, sample.mean(), sample.sem())
    assert (means.low, means.high) == pytest.approx(interval, rel=1e-4)


def test_a_device_keeps_its_draws_when_others_are_added():
    spec = Replications(count=2, seed=5, beacon_distance_m=[6, 12], rician_k_db=3)
    few, many = (load_scenario("paper", overrides={"devices.active.count": n}) for n in (2, 4))
    drawn = replicate(few, spec, 1).devices
    assert set(drawn) < set(replicate(many, spec, 1).devices)
    assert not set(drawn) & set(replicate(few, spec, 2).devices)
    assert all(6 <= device.beacon_distance_m <= 12 for device in drawn)


def test_fading_follows_the_rician_law():
    k, pairs = 4, np.random.default_rng(1).standard_normal((4000, 2))
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(rician_power(k, *pairs.T)), law.cdf).pvalue > 0.05


def test_student_quantiles_and_points_without_a_plan():
    degrees = [1, 2, 3, 4, 5, 10, 100]
    assert list(map(t_quantile, degrees)) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-3)
    summary = summarise(pd.DataFrame({"x": [1, 1, 1], "y": [2, None, 4]}), ["x"], "y")
    assert summary[["n", "mean"]].to_numpy().tolist() == [[2, 3]]


def test_the_bundled_studies_are_sound_and_cover_figures_3_to_10():
    _, parts = read_study("paper", {})
    assert not figure_faults(parts) and not any(Sweep(part).faults for part in parts)
    figures = " ".join(name for part in parts for name in figure_specs(part))
    assert all(f"{number:02}" in figures for number in range(3, 11))
    assert len(Sweep(parts[0]).points) == parts[0].size


@pytest.mark.slow
def test_a_collection_runs_every_task_and_judges_what_it_has(tmp_path):
    shutil.copytree(BUNDLED / "paper", tmp_path / "paper")
    for name, old, new in (
        ("contracts", "step = 0.01", "step = 0.06"),
        ("anarchy", "step = 0.05", "step = 0.4"),
        ("anarchy", "starts = 4", "starts = 1"),
    ):
        file = tmp_path / f"paper/{name}.toml"
        file.write_text(file.read_text("utf-8").replace(old, new), encoding="utf-8")
    included = '["paper/contracts.toml", "paper/anarchy.toml"]'
    (path := tmp_path / "some.toml").write_text(
        f'format = 1\nclaims = "paper"\ninclude = {included}', encoding="utf-8"
    )
    found = run_study(path, tmp_path / "out")
    assert set(found.results.status) == {"scheduled", "no_schedule", "estimated"}
    judged = [
        (c["figure"], c["verdict"])
        for c in found.manifest["claims"]
        if "judged" not in c["verdict"]
    ]
    assert judged == [("3", "holds"), ("10", "holds"), ("10", "holds")]


@pytest.mark.parametrize(
    ("lead", "verdict"), [(0.1, "holds"), (0, "does not hold"), (-0.1, "does not hold")]
)
def test_a_verdict_follows_the_numbers(lead, verdict):
    rows = [
        {
            BENEFIT: x,
            "mode": mode,
            "method": method,
            "status": "local",
            "leader_profit": x + lead * (method == "ja"),
        }
        for x in (1, 2)
        for mode in ("joint", "backscatter", "harvest")
        for method in ("pa", "ja")
    ]
    verdicts = {
        claim.claim: claim.verdict for claim in judge(CLAIMS, {"benefit": pd.DataFrame(rows)})
    }
    assert verdicts["JA always earns more than PA."] == verdict
    assert sum(claim.fitted for claim in CLAIMS) == 3


def test_a_mode_that_earns_nothing_decides_no_trend():
    nothing, rising = pd.Series([0.0, 0, 0]), pd.Series([0.0, 0, 1])
    assert rises(nothing)[0] is None
    assert all_of(one=rises(nothing), other=rises(rising))[0] is True
    assert all_of(one=rises(nothing), other=rises(rising[::-1]))[0] is False


@pytest.mark.parametrize(("lead", "verdict"), [(0.1, SHORT), (-0.1, "does not hold")])
def test_schemes_that_both_reach_the_optimum_cannot_be_ranked(lead, verdict):
    rows = [
        {BENEFIT: x, "mode": mode, "method": method, "coupling": coupling, "format": 1}
        | {"problem": "leader", "status": "optimal" if method == "exact" else "local", "welfare": 9}
        | {"leader_profit": x if reaches else x / 2 + lead * (method == "ja")}
        for x in (1, 2)
        for mode in ("joint", "backscatter", "harvest")
        for method in ("exact", "pa", "ja")
        for coupling in ("priced", "kept", "printed")
        for reaches in [method == "exact" or coupling == "priced"]
    ]
    judged = {claim.claim: claim for claim in judge(CLAIMS, {"benefit": pd.DataFrame(rows)})}
    found = judged["JA always earns more than PA."]
    assert (found.verdict, found.couplings["priced"]["verdict"]) == (verdict, "cannot be judged")
    assert len(judged) == len(CLAIMS)


def test_random_places_stay_in_the_site_and_each_beacons_link_fades_alone():
    site = random_site(30, beacons=4)
    drawn = replicate(site, Replications(count=1, area="site", rician_k_db=6), 1)
    before, after = positions(site)[:, :2], positions(drawn)[:, :2]
    assert (after >= before.min(axis=0)).all() and (after <= before.max(axis=0)).all()
    assert not np.isin(after, before).any()
    still = replicate(site, Replications(count=1, area="site"), 1)
    fading = build_network(drawn).beacon_gains / build_network(still).beacon_gains
    assert len(np.unique(fading)) == fading.size and fading.mean() == pytest.approx(1, abs=0.2)


def test_a_sweep_can_leave_devices_out_and_tells_of_idle_keys_once(tmp_path):
    body = """[sweep]
        "devices.kind:passive.include" = [true, false]
        "radio.noise_dbm" = [-100, -90]
        [set]
        "device_defaults.noise_dbm" = -100
        """
    with pytest.warns(InputWarning) as said:
        found = run_study(study(tmp_path, body), tmp_path / "out", jobs=1)
    assert list(found.results.served) == [30, 30, 20, 20]
    assert sum("sweep.radio.noise_dbm: changes nothing" in str(w.message) for w in said) == 1
    assert found.figures() and any("changes nothing" in w for w in found.manifest["warnings"])


def test_a_contract_on_a_site_earns_what_its_optimum_does(tmp_path):
    path, required = init(tmp_path, site=True)[0], {"devices.*.optional": False}
    best = solve(load_scenario(path, overrides=required))
    (file := tmp_path / "study.toml").write_text(
        f'format = 1\nscenario = "{path.name}"\ntask = "contract"', encoding="utf-8"
    )
    contract = {"price": best.price, "emitting_time": best.emitting_time}
    found = run_study(file, tmp_path / "out", jobs=1, overrides=required | contract)
    assert found.results.leader_profit[0] == pytest.approx(best.objective, rel=1e-5)


@pytest.mark.slow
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
    study = run_study("s.toml", "out", jobs=1)
    panels, cloud, _ = (figure.axes for figure in study.figures().values())
    assert [(a.get_xscale(), a.get_yscale()) for a in panels] == [("log", "log")] * 2
    drawn = sorted(x for line in cloud[0].lines for x in line.get_xdata())
    assert drawn == sorted(study.results.price) and study.to_dict()["points"] == 8
