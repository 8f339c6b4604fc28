"""Attacks on the certificate, on sites that sit on its edges.

`PROOF_SITES=1000 pytest tests/decomposition/test_proof.py` runs many more than the usual share.
"""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from networks import awkward_site, changed, edge_site, quietly

from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.data.network import build_network
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.presolve import with_served
from beacontrade.decomposition.certified.price_solver import PriceSolver
from beacontrade.decomposition.certified.probes import Order
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run
from beacontrade.models.reference import reference

MODES = ("joint", "joint", "tdma", "backscatter", "harvest")
SEEDS = range(int(os.environ.get("PROOF_SITES", "40")))


class Attack:
    def __init__(self, seed):
        self.random = np.random.default_rng([seed, 3])
        self.scenario = edge_site(seed) if seed % 4 else awkward_site(seed, optional=0.6)
        self.options = Options(mode=MODES[seed % 5], problem=("leader", "welfare")[seed % 3 == 0])
        self.network = build_network(self.scenario, self.options.mode)
        self.result = self.solved(self.scenario)

    def solved(self, scenario):
        result = solve_scenario(scenario, self.options)
        assert result.status in ("optimal", "no_trade", "infeasible"), result.message
        assert result.status != "optimal" or 0 <= result.gap <= self.options.gap
        return result

    def assert_covered(self, value, result=None):
        result = result or self.result
        assert result.status != "infeasible"
        room = 1e-6 * abs(value - self.network.certain_value) + 1e-7 * self.turnover
        assert value <= result.upper_bound + room

    @property
    def turnover(self):
        return reference(self.network, self.options.problem).turnover

    def choices(self):
        """The best choice's neighbours, everybody, and a few more."""
        network, best = self.network, self.result.devices.served.to_numpy(float)
        most = np.minimum(network.count, 6)
        drawn = [self.random.integers(0, most + 1) for _ in range(2)]
        near = [best + step for step in np.eye(len(best)) * self.random.choice([-1, 1, 1])]
        for served in {tuple(np.clip(each, 0, network.count)) for each in [most, *drawn, *near]}:
            fixed = with_served(network, np.where(network.optional, served, network.count))
            if len(fixed.rows):
                yield fixed.network

    def scanned(self, network):
        """Plans at every corner and a few powers between, with no search and no bound."""
        scale, (low, high) = reference(network, self.options.problem), network.power_range
        solver = PriceSolver(Run(self.options), replace(network, fee=0 * network.fee), scale)
        corners = [low, high, *network.supply.knots, *self.random.uniform(0, high, 2)]
        for power in {power for power in corners if power > 0 and low <= power <= high}:
            probe = solver.probe(Order(power, Box.whole(network), 1e-7 * scale.money))
            if probe and probe.point.is_clean:
                yield probe.point.value + network.certain_value

    def assert_same(self, document, factor=1):
        other = self.solved(quietly(document))
        assert (other.status == "infeasible") == (self.result.status == "infeasible")
        if other.status != "infeasible":
            self.assert_covered(other.objective / factor)
            bound = other.upper_bound / factor
            self.assert_covered(self.result.objective, replace(other, upper_bound=bound))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_choice_of_devices_and_no_price_beats_the_bound(seed):
    attack = Attack(seed)
    for network in attack.choices():
        run = Run(attack.options)
        verdict = Search(run, network).verdict()
        assert verdict.status in ("optimal", "no_trade", "infeasible"), verdict.message
        values = list(attack.scanned(network))
        values += [run.score(network, verdict.plan).value] if verdict.plan else []
        for value in values:
            attack.assert_covered(value)


def loosening_was_compared(seed):
    attack = Attack(seed)
    rows = attack.scenario.to_dict()["devices"]
    limits = [(row["name"], key) for row in rows for key in row if key[:4] in ("min_", "max_")]
    changes = [{f"devices.{row['name']}.optional": True} for row in rows if not row["optional"]]
    for name, key in limits:
        value = next(row[key] for row in rows if row["name"] == name)
        factor = attack.random.choice([1 + 1e-12, 1.5]) ** (1 if "max_" in key else -1)
        changes.append({f"devices.{name}.{key}": float(value * factor)})
    if changes and attack.result.status != "infeasible":
        loose = attack.solved(changed(attack.scenario, attack.random.choice(changes)))
        attack.assert_covered(attack.result.objective, loose)
        return True
    return False


@pytest.mark.slow
def test_loosening_a_limit_never_lowers_the_optimum():
    assert sum(map(loosening_was_compared, SEEDS)) >= len(SEEDS) / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_rows_a_split_row_and_the_currency_change_nothing(seed):
    attack = Attack(seed)
    document, factor = attack.scenario.to_dict(), float(attack.random.choice([1e-5, 7.3, 1e6]))

    def in_currency(table):
        is_money = ("fee", "benefit_per_mbit", "cost_quadratic", "cost_linear")
        return {k: v * factor if k in is_money else v for k, v in table.items()}

    rows = []
    for row in reversed(document["devices"]):
        half = math.ceil(row["count"] / 2)
        rows.append(row | {"count": half})
        if rest := row["count"] - half:
            rows.insert(0, row | {"count": rest, "name": f"{row['name']}'"})
    attack.assert_same(document | {"devices": rows})
    money = {key: list(map(in_currency, document[key])) for key in ("devices", "beacons")}
    attack.assert_same(document | money | {"market": in_currency(document["market"])}, factor)
