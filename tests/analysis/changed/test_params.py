"""A changed Param or domain gives what a model built so gives, or is refused by name."""

import pyomo.environ as pyo
import pytest
from networks import case, changed, quietly

from beacontrade import InputError, build_model, export, solve
from beacontrade.analysis.changed.as_written import worst_violation
from beacontrade.models.inputs import limit_name
from beacontrade.runs.exchange.instances import placement_site, random_site

LIMITS = {"min_snr_db": -30, "min_received_power_w": 1e-7, "min_throughput_mbit": 1e-3}
LIMITS |= {"fee": 0.01, "idle_power_w": 1e-8, "circuit_power_w": 1e-6, "max_throughput_mbit": 0.5}
RULES = [
    {"name": "owner", "of": "follower_profit", "min": 0.03},
    {"name": "most", "of": "served", "max": "60%"},
]
PLAIN = changed(case("paper"), {f"device_defaults.{k}": v for k, v in LIMITS.items()})
CHOICE = {"devices.passive.optional": True, "devices.hybrid.optional": True, "radio.frame_s": 2}
RADIOS = {"backscatter_overhead_s": 0.01, "active_overhead_s": 0.02}
RADIOS |= {"max_backscatter_rate_mbit": 0.4, "max_active_rate_mbit": 0.5}
REAL = changed(PLAIN, CHOICE | {f"device_defaults.{k}": v for k, v in RADIOS.items()})
SITES = {
    "radios": (REAL, "joint"),
    "radios in equal slots": (REAL, "tdma"),
    "plain": (PLAIN, "joint"),
    "rules": (quietly(changed(PLAIN, CHOICE).to_dict() | {"rules": RULES}), "joint"),
    "equal slots": (changed(PLAIN, {"devices.passive.optional": True}), "tdma"),
    "beacons": (changed(random_site(3, beacons=2), {"devices.hybrid-2.min_snr_db": 5}), "joint"),
    "places": (placement_site(3, 2), "joint"),
}
OF_SITE = {
    "benefit": "market.benefit_per_mbit",
    "cost_quadratic": "market.cost_quadratic",
    "cost_linear": "market.cost_linear",
    "max_power": "beacon.max_power_w",
    "backscatter_bandwidth": "radio.backscatter_bandwidth_mhz",
    "active_bandwidth": "radio.active_bandwidth_mhz",
    "frame_length": "radio.frame_s",
}
OF_DEVICES = {
    "device_count": "count",
    "throughput_floor": "min_throughput_mbit",
    "throughput_cap": "max_throughput_mbit",
    "received_power_floor": "min_received_power_w",
    **{key: key for key in ("weight", "fee", "amplifier_efficiency")},
    **{limit_name(key): key for key in RADIOS},
    **{key: f"{key}_w" for key in ("idle_power", "circuit_power")},
    **{f"tx_power_{end}": f"{side}_tx_power_w" for end, side in (("floor", "min"), ("cap", "max"))},
    **{f"energy_{end}": f"{side}_energy_j" for end, side in (("floor", "min"), ("cap", "max"))},
}


def keys_for(scenario, name, index, value, factor):
    """The scenario's way to say the same. The gains h, δ and κ can each move alone."""
    if name in OF_SITE or name in OF_DEVICES:
        return {OF_SITE.get(name) or f"devices.{index}.{OF_DEVICES[name]}": value}
    if name in ("rule_floor", "rule_cap"):
        return {f"rules.{index}.{'min' if name == 'rule_floor' else 'max'}": value}
    if name == "rent":
        return {f"beacons.{scenario.beacons[index].name}.rent": value}
    if name == "snr_floor":
        return {f"devices.{index}.min_snr_db": 10 * pyo.log10(value)}

    def now(key, absent=None):
        (row,) = (row for row in scenario.devices if row.name == index)
        return getattr(row, key) or getattr(scenario.device_defaults, key) or absent

    own = {
        "backscatter_gain": lambda: {
            "reflection_difference": now("reflection_difference") * factor**0.5
        },
        "active_gain": lambda: {
            "noise_dbm": now("noise_dbm", scenario.radio.noise_dbm) - 10 * pyo.log10(factor),
            "reflection_difference": now("reflection_difference") / factor**0.5,
        },
        "harvest_gain": lambda: {
            "harvest_efficiency": now("harvest_efficiency") * factor,
            "noise_dbm": now("noise_dbm", scenario.radio.noise_dbm) + 10 * pyo.log10(factor),
            "reflection_difference": now("reflection_difference") * factor**0.5,
        },
    }[name]()
    return {f"devices.{index}.{key}": each for key, each in own.items()}


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
def test_changing_any_param_equals_rebuilding_or_is_refused(site):
    scenario, mode = SITES[site]
    built, compared = build_model(scenario, mode=mode), 0
    for name in [family.name for family in built.component_objects(pyo.Param)]:
        model, factor = built.clone(), 2 if name in ("device_count", "rule_cap") else 0.8
        index, parameter = list(model.component(name).items())[-1]
        parameter.value = factor * parameter.value or 0.1
        try:
            result = solve(model)
        except InputError as error:
            assert name in str(error)
            continue
        keys = keys_for(scenario, name, index, parameter.value, factor)
        rebuilt, compared = solve(build_model(changed(scenario, keys), mode=mode)), compared + 1
        assert result.status == rebuilt.status == "optimal", name
        assert result.objective == pytest.approx(rebuilt.objective, rel=1e-4), name
        assert pyo.value(model.profit) == pytest.approx(result.objective, rel=1e-5), name
        assert worst_violation(model) < 1e-5, name
    assert compared >= 12


def test_what_follows_from_a_param_follows_it_back_and_into_an_export():
    scenario, mode = SITES["equal slots"]
    scenario = quietly(scenario.to_dict() | {"rules": [RULES[1] | {"max": "90%"}]})
    model = build_model(scenario, mode=mode)
    before, count = solve(model).objective, model.device_count["hybrid"].value
    model.device_count["hybrid"] = 2 * count
    rebuilt = build_model(changed(scenario, {"devices.hybrid.count": int(2 * count)}), mode=mode)
    export(model, "changed.gms")
    for name in ("rule_cap", "given_backscatter_time", "backscatter_time", "active_time"):
        fixed = {i: p.value for i, p in model.component(name).items() if p.is_fixed()}
        assert fixed == pytest.approx({i: rebuilt.component(name)[i].value for i in fixed})
    model.device_count["hybrid"] = count
    assert solve(model).objective == pytest.approx(before, rel=1e-9)


@pytest.mark.parametrize("name", ["amplifier_efficiency", "beacon_gain"])
@pytest.mark.parametrize("work", [solve, lambda m: solve(m, "scip"), lambda m: export(m, "m.nl")])
def test_nothing_takes_an_input_that_was_changed_in_one_of_its_two_places(name, work):
    model = build_model(PLAIN)
    model.component(name)["hybrid"].value /= 2
    with pytest.raises(InputError, match=f"{name}.*derived"):
        work(model)


@pytest.mark.parametrize("values", [[0, 10], [0, 3, 4], [0.5, 1.5]])
def test_a_domain_with_holes_is_refused_and_a_plain_one_is_kept(values):
    model = build_model(SITES["equal slots"][0])
    model.served["passive"].domain = pyo.Binary
    assert solve(model).devices.set_index("name").served["passive"] <= 1
    model.allowed = pyo.Set(initialize=values)
    model.served["passive"].domain = model.allowed
    with pytest.raises(InputError, match=r"served\[passive\]: its domain was changed"):
        solve(model)
