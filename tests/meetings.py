"""Small seeded sites on which any features meet, each with a change to its model or none."""

import copy
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
from networks import awkward_site, quietly, with_demands, with_radios

from beacontrade import build_model, solve

FALLING = {"input_dbm": [-20, -12, -8, -2], "efficiency": [0.2, 0.6, 0.1, 0.01]}
MONEY_KEYS = ("benefit_per_mbit", "cost_quadratic", "cost_linear", "fee", "rent")
MONEY_RULES = ("price", "energy_bill", "follower_profit")
OF_DEVICES = ("served", "backscatter_time", "active_time", "throughput_mbit")


@dataclass(frozen=True)
class Meeting:
    """`usual` has the size of each quantity. The last four fields must change no answer."""

    document: dict
    problem: str
    mode: str
    change: str | None
    usual: dict
    part: float
    money: float = 1.0
    objective_factor: float = 1.0
    row_factor: float = 1.0
    widening: float = 1.0

    def scenario(self):
        document = copy.deepcopy(self.document)
        for table in (document["market"], *document["beacons"], *document["devices"]):
            table |= {key: self.money * table[key] for key in MONEY_KEYS if key in table}
        for rule in (rule for rule in document["rules"] if rule["of"] in MONEY_RULES):
            rule |= {side: self.money * rule[side] for side in ("min", "max") if side in rule}
        return quietly(document)

    def subject(self):
        """What is solved: the scenario, or its changed model."""
        if self.change is None:
            return self.scenario()
        model = build_model(self.scenario(), self.problem, mode=self.mode)
        CHANGES[self.change](_Editor(model, self))
        return model

    def solve(self, **options):
        return solve(self.subject(), problem=self.problem, mode=self.mode, **options)

    @property
    def unit(self):
        """Of the objective, against that of the plain meeting."""
        if self.change in OWN_OBJECTIVES:
            return self.objective_factor
        return self.money


class _Editor:
    """Money enters a change in the plain meeting's currency."""

    def __init__(self, model, meeting):
        self.model, self.meeting, self.usual, self.part = (
            model,
            meeting,
            meeting.usual,
            meeting.part,
        )
        (own,) = model.component_data_objects(pyo.Objective)
        self.profit = own.expr * (1 if own.sense == pyo.maximize else -1) / meeting.money
        self.sent = list(model.throughput.values())
        self.data = sum(model.device_count[i] * sent for i, sent in model.throughput.items())
        model.own_rows, model.own = pyo.ConstraintList(), pyo.VarList()

    def variable(self, size, *, signed=False):
        """Its bounds never bind."""
        most, variable = 50 * size * self.meeting.widening, self.model.own.add()
        variable.bounds = -most * signed, most
        return variable

    def at_least(self, larger, smaller):
        self.model.own_rows.add(self.meeting.row_factor * (larger - smaller) >= 0)

    def seek(self, expression, sense=pyo.maximize):
        for objective in self.model.component_objects(pyo.Objective):
            objective.deactivate()
        factor = self.meeting.objective_factor
        self.model.goal = pyo.Objective(expr=factor * expression, sense=sense)


def _max_min(e):
    level = e.variable(1)
    for sent in e.sent:
        e.at_least(sent, own := e.variable(1))
        e.at_least(own, level)
    e.seek(level)


def _missed_target(e):
    missed = e.variable(1 + e.usual["throughput_mbit"])
    e.at_least(e.data + missed, 2 * e.part * e.usual["throughput_mbit"])
    e.seek(e.usual["money"] / e.usual["throughput_mbit"] * missed - e.profit, pyo.minimize)


def _least_shortfall(e):
    missed = e.variable(1 + e.usual["throughput_mbit"])
    e.at_least(e.data + missed, 2 * e.part * e.usual["throughput_mbit"])
    e.seek(missed, pyo.minimize)


def _longest_slot(e):
    longest = e.variable(1, signed=True)
    for slot in (*e.model.backscatter_time.values(), *e.model.active_time.values()):
        e.at_least(longest, slot)
    e.at_least(e.data, e.part * e.usual["throughput_mbit"])
    e.seek(longest, pyo.minimize)


def _least_energy(e):
    e.at_least(e.profit, e.usual["profit"] - e.part * e.usual["money"])
    e.seek(e.model.emitted_energy, pyo.minimize)


def _proportional(e):
    logarithms = sum(pyo.log(1 + 20 * sent / e.usual["throughput_mbit"]) for sent in e.sent)
    e.seek(e.profit + e.part * e.usual["money"] * logarithms)


OWN_OBJECTIVES = {
    "max-min": _max_min,
    "a missed target": _missed_target,
    "the least shortfall": _least_shortfall,
    "the longest slot": _longest_slot,
    "the least energy": _least_energy,
    "proportional": _proportional,
}
CHANGES = OWN_OBJECTIVES | {
    "none": lambda e: None,
    "some data": lambda e: e.at_least(e.data, 1.5 * e.part * e.usual["throughput_mbit"]),
    "little data": lambda e: e.at_least(e.data, 1e-6 * e.part * e.usual["throughput_mbit"]),
    "little energy": lambda e: e.at_least(
        1e-5 * e.usual["emitted_energy_j"], e.model.emitted_energy
    ),
    "a least profit": lambda e: e.at_least(e.profit, e.usual["profit"] - e.part * e.usual["money"]),
    "a tighter power": lambda e: e.model.beacon_power.setub(e.part * e.model.max_power.value),
    "no floors": lambda e: e.model.min_throughput_mbit.deactivate(),
}


def meeting(seed):
    random = np.random.default_rng([seed, 27])

    def pick(*values):
        return values[random.integers(len(values))]

    site = awkward_site(seed, smooth=random.random() < 0.4, optional=pick(0, 0, 0.5))
    site = with_demands(site, seed, pick(1, 0.01)) if random.random() < 0.25 else site
    site = with_radios(site, seed) if seed % 2 else site
    document = site.to_dict() | {"harvesters": {"falling": FALLING}, "rules": []}
    document["devices"] = document["devices"][:3]
    for row in document["devices"]:
        row["count"] = min(row["count"], 2)
        row |= {"harvester": "falling"} if "harvester" in row and random.random() < 0.2 else {}
    if random.random() < 0.5:
        document["beacons"] = _places(random, document, pick(1, 2, 2, 3))
    problem, mode = (
        pick("leader", "welfare", "cost"),
        pick(*["joint"] * 5, "tdma", "harvest", "backscatter"),
    )
    lacks = {"harvest": "passive", "backscatter": "active"}.get(mode)
    mode = "joint" if all(row["kind"] == lacks for row in document["devices"]) else mode
    for row in document["devices"] if mode == "tdma" else ():  # Those not served count too.
        row |= {key: row[key] / 6 for key in row if key.endswith("overhead_s")}
    usual = _usual(quietly(document), problem, mode)
    document["rules"] = [_rule(random, n, document, usual) for n in range(pick(0, 1, 1, 2))]
    if seed % 5 == 0 and all(rule["of"] != "installed" for rule in document["rules"]):
        aims = {"aims_deg": [90, 200], "beamwidth_deg": 150, "front_to_back_db": 10}
        document["beacons"][0] |= aims | {"max_aims": 1 + seed % 3 // 2}
    change = pick(*CHANGES) if random.random() < 0.5 else None
    return Meeting(document, problem, mode, change, usual, random.uniform(0.2, 0.9))


def _places(random, document, number):
    """With like owners or with unlike ones, of which one may be installed already."""
    owners = document["beacons"][: random.choice([1, 3])]
    benefit = document["market"]["benefit_per_mbit"]
    return [
        owners[n % len(owners)]
        | {"name": f"p{n}", "x_m": random.uniform(0, 12), "y_m": random.uniform(0, 8)}
        | {"optional": bool(n or random.random() < 0.8)}
        | {"rent": benefit * float(random.choice([0, 0.003, 0.03, 3], p=[0.2, 0.3, 0.4, 0.1]))}
        for n in range(number)
    ]


def _usual(scenario, problem, mode):
    """What a plan for profit has, if data is worth enough for one."""
    benefit = scenario.market.benefit_per_mbit
    document = scenario.to_dict()
    document["market"]["benefit_per_mbit"] = 30 * benefit
    free = solve(quietly(document), mode=mode, gap=0.1)
    usual = dict.fromkeys(("price", "energy_bill", "follower_profit", "money"), 0.1 * benefit)
    usual |= dict.fromkeys(("emitting_time", "emitted_energy_j", "throughput_mbit"), 0.3)
    usual |= {"beacon_power_w": 1.0, "backscatter_time": 0.2, "active_time": 0.2}
    usual |= {key: found for key in usual if (found := getattr(free, key, None))}
    usual["money"] = usual["energy_bill"] + benefit * usual["throughput_mbit"]
    best = solve(scenario, problem=problem, mode=mode, gap=0.1).objective or 0
    return usual | {"profit": -best if problem == "cost" else best}


def _rule(random, number, document, usual):
    """A floor or a ceiling on any quantity."""
    of = str(
        random.choice(
            [
                *MONEY_RULES,
                *OF_DEVICES,
                "beacon_power_w",
                "emitting_time",
                "emitted_energy_j",
                "installed",
            ]
        )
    )
    side = "min" if of == "throughput_mbit" or random.random() < 0.5 else "max"
    rule = {"name": f"rule {number}", "of": of}
    if of in OF_DEVICES and random.random() < 0.5:
        rule["devices"] = str(random.choice([row["name"] for row in document["devices"]]))
    if of == "served":
        return rule | {side: f"{random.choice([0, 50, 100])}%"}
    if of == "installed":
        given = sum(not beacon.get("optional") for beacon in document["beacons"])
        most = len(document["beacons"])
        middle = int(random.integers(given, most + 1))
        is_second = number > 0  # Two such rules must leave a choice.
        return rule | {side: {"min": given, "max": most}[side] if is_second else middle}
    bound = usual[of] * float(np.exp(random.uniform(-1.5, 0.7)))
    return rule | {side: min(bound, 0.95) if of.endswith("_time") else bound}


def variants(plain):
    """The same problem in other units, and with wider bounds."""
    yield from (("money", replace(plain, money=factor)) for factor in (1e-6, 1e6))
    if plain.change in OWN_OBJECTIVES:
        yield from (("objective", replace(plain, objective_factor=f)) for f in (1e-6, 1e6))
    if plain.change is not None and len((model := plain.subject()).own_rows):
        yield from (("row", replace(plain, row_factor=factor)) for factor in (1e-6, 1e6))
        if len(model.own):
            yield "bounds", replace(plain, widening=1e8)
