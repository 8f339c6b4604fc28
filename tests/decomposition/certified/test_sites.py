"""Sites and admission against invariants, brute force and other solvers."""

import itertools

import numpy as np
import pyscipopt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import awkward_site, changed, quietly

from beacontrade import InputError, anarchy, check, compare, explain, export, solve
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.decomposition.options import Options
from beacontrade.runs.exchange.instances import random_site

SEEDS = st.integers(0, 10_000)


def value(scenario, **options):
    """The certified objective, or -1 if there is no plan."""
    result = solve_scenario(scenario, Options(gap=1e-5, **options))
    assert result.status in ("optimal", "no_trade", "infeasible"), result.message
    return -1 if result.status == "infeasible" else result.objective


def same(expected):
    return pytest.approx(expected, rel=3e-5, abs=1e-9)


@pytest.mark.slow
@given(SEEDS, st.sampled_from(["leader", "welfare"]))
def test_two_half_beacons_in_one_place_equal_one(seed, problem):
    document = awkward_site(seed).to_dict()
    first, *others = document["beacons"]
    half = {"cost_quadratic": 2 * first["cost_quadratic"], "max_power_w": first["max_power_w"] / 2}
    twins = quietly(
        document | {"beacons": [first | half, first | half | {"name": "twin"}, *others]}
    )
    assert value(twins, problem=problem) == same(value(quietly(document), problem=problem))


@given(SEEDS)
def test_a_flat_curve_equals_a_linear_harvester_that_spills(seed):
    linear = changed(awkward_site(seed, smooth=True), {"devices.*.spills": True})
    flat = {"harvesters.flat.input_dbm": [-90, 40], "harvesters.flat.efficiency": [0.4, 0.4]}
    assert value(changed(linear, flat | {"devices.*.harvester": "flat"})) == same(value(linear))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_admission_equals_the_best_of_all_choices(seed):
    document = awkward_site(seed, optional=0.7).to_dict()
    rows = document["devices"] = document["devices"][:4]
    problem, mode = ["leader", "welfare"][seed % 2], ["joint", "joint", "harvest"][seed % 3]
    choices = [range(r["count"] + 1) if r["optional"] else [r["count"]] for r in rows]
    values = []
    for counts in itertools.product(*choices):
        kept = [r | {"count": n, "optional": False} for r, n in zip(rows, counts, strict=True) if n]
        fixed = quietly(document | {"devices": kept}) if kept else None
        values.append(value(fixed, problem=problem, mode=mode) if fixed else 0)
    found = value(quietly(document), problem=problem, mode=mode)
    assert found == same(max(values)) and found >= values[-1] - 3e-5 * abs(found)


def test_identical_rows_do_not_multiply_the_tree():
    document = random_site(3, optional=True).to_dict()
    rows = [row | {"min_throughput_mbit": 0.1} for row in document["devices"]]
    copies = [row | {"name": f"{row['name']}-{n}"} for row in rows for n in range(20)]
    counted = solve(quietly(document | {"devices": [row | {"count": 20} for row in rows]}))
    listed = solve(quietly(document | {"devices": copies}))
    assert 0 < listed.devices.served.sum() < 60
    assert listed.objective == same(counted.objective) and listed.subproblems <= counted.subproblems


SMALL = random_site(3, 2, beacons=2, optional=True)


@pytest.mark.slow
def test_scip_and_bonmin_agree_on_a_small_site_and_claim_what_they_may():
    best = solve(SMALL)
    scip, bonmin = (solve(SMALL, method, gap=1e-2, time_limit=20) for method in ("scip", "bonmin"))
    assert scip.objective == pytest.approx(best.objective, rel=1e-2)
    assert scip.objective <= best.upper_bound and best.objective <= scip.upper_bound * (1 + 1e-6)
    assert bonmin.status == "local" and bonmin.upper_bound is None
    assert 0 < bonmin.objective <= best.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "mode"), [(2, "joint"), (3, "joint"), (3, "tdma")])
def test_scip_reads_an_exported_site_back_and_check_accepts_its_answer(tmp_path, seed, mode):
    site = changed(random_site(3, seed, beacons=2, optional=True), {"devices.*.fee": 0.6})
    export(site, tmp_path / "site.nl", mode=mode)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "site.nl"))
    assert scip.getNBinVars() + scip.getNIntVars() >= 3
    scip.setParams({"limits/gap": 5e-3, "limits/time": 30})
    scip.optimize()
    found = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
    values = [found[name] for name in (tmp_path / "site.col").read_text("ascii").split()]
    lines = ["SCIP", "", "Options", 3, 1, 1, 0, 0, 0, len(values), len(values), *values]
    (tmp_path / "site.sol").write_text("".join(f"{line}\n" for line in lines), encoding="ascii")
    scored = check(site, tmp_path / "site.sol")
    assert scored.feasible and -1e-4 < scored.gap < 5e-3
    assert scored.objective == pytest.approx(scip.getObjVal(), rel=1e-5)


@pytest.mark.parametrize("suffix", [".gms", ".bar"])
def test_the_text_formats_declare_the_integers(tmp_path, suffix):
    (path, *_) = export(changed(SMALL, {"devices.*.count": 3}), tmp_path / f"site{suffix}")
    text = path.read_text("ascii").upper().replace("_", " ")
    assert "BINARY VARIABLES" in text and "INTEGER VARIABLES" in text


@pytest.mark.parametrize("method", ["pa", "ja", "direct"])
def test_local_methods_take_a_smooth_site_and_refuse_a_rough_one(method):
    with pytest.raises(InputError, match=r"harvester, beacons, optional: .* exact"):
        solve(SMALL, method)
    smooth = random_site(6, curves=False)
    assert solve(smooth, method).objective == pytest.approx(solve(smooth).objective, rel=1e-4)


@pytest.mark.slow
def test_a_device_is_served_just_above_the_fee_that_explain_names():
    site = random_site(6, 2, optional=True)
    site = changed(site, {"devices.*.fee": 0, "devices.*.min_throughput_mbit": 0.2})
    unpaid = explain(site).unserved.query("fee_is == 'exact'")
    assert len(unpaid)
    for name, fee in zip(unpaid.name, unpaid.fee_needed, strict=True):
        results = [solve(changed(site, {f"devices.{name}.fee": f * fee})) for f in (0.97, 1.03)]
        assert [r.devices.set_index("name").served[name] for r in results] == [0, 1]


def test_an_infeasible_site_is_told_whom_to_leave_out_first():
    site = changed(random_site(9), {"devices.passive-4.x_m": 80})
    message = solve(site).message
    assert message.startswith("passive-4 cannot meet min_received_power_w")
    assert "feasible, leave out passive-4 (1 of 9 devices, the fewest) with --set" in message
    found = explain(changed(site, {"devices.passive-4.optional": True}))
    assert found.unserved[["name", "reason"]].to_numpy().tolist() == [["passive-4", "never wakes"]]


def test_a_limit_keeps_the_best_plan_and_a_true_gap():
    site = random_site(30, 1, beacons=2, optional=True)
    best, stopped = solve(site), solve(site, max_iterations=3)
    assert stopped.status == "limit"
    assert 0 < stopped.objective <= best.upper_bound and best.objective <= stopped.upper_bound


@pytest.mark.slow
def test_anarchy_and_compare_work_on_a_site(tmp_path):
    assert 0.5 < anarchy(SMALL, starts=4).price_of_anarchy <= 1
    runs = compare(SMALL, time_limit=2, out=tmp_path).runs
    assert list(runs.method) == ["exact", "scip", "bonmin"] and np.isfinite(runs.objective[0])
    assert ",MINLP," in (tmp_path / "runs.trc").read_text("ascii")


def test_bonmin_does_not_drop_an_option_file(tmp_path):
    with pytest.raises(InputError, match=r"option_file_name: .* cannot be read"):
        solve("paper", "bonmin", solver_options={"option_file_name": str(tmp_path / "none.opt")})
