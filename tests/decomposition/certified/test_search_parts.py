"""The search's parts one by one, on multipliers that are written down. No solver runs here."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from networks import edge_site

from beacontrade.data.network import build_network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified import branching, tolerances
from beacontrade.decomposition.certified.bounds import Bound, bound_at
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.cells import Cells, cell_edges
from beacontrade.decomposition.certified.duals import Dual
from beacontrade.decomposition.certified.effort import Effort, StallDetector
from beacontrade.decomposition.certified.memory import Memory
from beacontrade.decomposition.certified.nodes import Interval, Node
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.certified.tree import Ending, Frontier, explore
from beacontrade.decomposition.certified.trimming import Bounder
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.run import Point
from beacontrade.runs.exchange.instances import random_site

SITE = build_network(random_site(4, optional=True))


class Packing(NamedTuple):
    bound: float
    value: float
    room: float
    next_item: int


class Knapsack:
    def __init__(self, items, most_steps=math.inf):
        self.items, self.cutoff, self.steps_left = items, 0, most_steps

    def reason_to_stop(self):
        self.steps_left -= 1
        return Ending.WORK_LIMIT if self.steps_left < 0 else None

    def children(self, node):
        (value, weight), *rest = self.items[node.next_item :]
        for taken in (0, 1) if weight <= node.room else (0,):
            held = node.value + taken * value
            self.cutoff = max(self.cutoff, held)
            bound = held + sum(value for value, _ in rest)
            yield Packing(bound, held, node.room - taken * weight, node.next_item + 1)


def test_the_tree_solves_a_knapsack_and_keeps_a_true_bound_when_stopped():
    items = np.random.default_rng(0).integers(1, 30, (10, 2)).tolist()
    subsets = (np.array(taken) @ items for taken in itertools.product((0, 1), repeat=10))
    best = max(value for value, weight in subsets if weight <= 60)
    frontier, problem = Frontier(), Knapsack(items, most_steps=5)
    frontier.extend([Packing(math.inf, 0, 60, 0)])
    assert explore(frontier, problem) is Ending.WORK_LIMIT
    assert problem.cutoff < best <= frontier.bound
    problem.steps_left = math.inf
    assert explore(frontier, problem) is Ending.CLOSED and problem.cutoff == best


def test_an_interrupt_leaves_the_node_in_hand_open():
    class Interrupted(Knapsack):
        def children(self, node):
            yield node._replace(bound=1)
            raise KeyboardInterrupt

    frontier = Frontier()
    frontier.extend([Packing(7, 0, 0, 0)])
    with pytest.raises(KeyboardInterrupt):
        explore(frontier, Interrupted([]))
    assert frontier.bound == 7


def any_dual(network, random, power):
    def draw(size=1.0):
        return size * random.normal(size=len(network))

    joule = draw(1 / network.harvested(network.received(network.max_power)).max(initial=1e-6))
    terms = (-abs(draw()), draw(), draw(), draw(), joule * network.harvests, abs(draw()))
    return Dual(power, 1.0, random.normal(), random.normal(), *terms)


@pytest.mark.parametrize("seed", range(30))
def test_every_power_has_a_cell_that_covers_it(seed):
    network, random = build_network(edge_site(seed)), np.random.default_rng(seed)
    corners = np.array([0, *network.supply.knots, *network.wake_power, network.max_power])
    corners = np.unique(corners[corners <= network.max_power]).tolist()
    dual, box = any_dual(network, random, corners[-1]), Box.whole(network)
    box = replace(box, most=np.minimum(box.most, 5))
    for low, high in itertools.combinations_with_replacement(corners, 2):
        cells = Cells(network, "leader", cell_edges(network, low, high))
        bounds = Bound(cells, box, [[dual]]).values.max(axis=1)
        for power in [*corners, *random.uniform(low, high, 5)]:
            holds = (cells.edges[:-1] <= power) & (power <= cells.edges[1:])
            if holds.any():
                exact = bound_at(network, "leader", box, power, [dual])
                assert exact <= bounds[holds].max() + 1e-9 * (1 + abs(exact))


@pytest.mark.parametrize("seed", range(6))
def test_reduced_costs_cut_off_only_what_cannot_pass_the_cutoff(seed):
    random, whole = np.random.default_rng(seed), Box.whole(SITE)
    dual = any_dual(SITE, random, 2.0)
    probe = replace(probe_of([0] * 4), dual=dual)
    cutoff = bound_at(SITE, "leader", whole, 2.5, [dual]) - 0.3
    bounder = Bounder(SITE, "leader")
    left = bounder.bounded(Node((Interval(2.0, 3.0, whole),), (probe,)), cutoff)
    kept = [interval for node in left for interval in node.intervals]
    assert any(interval.box is not whole for interval in kept)
    choices = map(np.array, itertools.product((0.0, 1.0), repeat=4))
    for served, time, power in itertools.product(choices, (0, 0.2, 0.6, 1), (2, 2.4, 3)):
        point = Box((time, time), served, served)
        if not any(i.low <= power <= i.high and i.box.within(point) for i in kept):
            is_awake = (SITE.wake_power[served > 0] <= power).all()
            assert not is_awake or bound_at(SITE, "leader", point, power, [dual]) <= bounder.highest
    assert bounder.highest <= cutoff


def probe_of(served, mccormick_error=(0, 0, 0, 0), ceiling=1.1, accuracy=1e-6, **order):
    means = Plan.equal_slots(SITE, 2.0, 0.3)
    return Probe(
        Order(2.0, Box.whole(SITE), accuracy, **order),
        any_dual(SITE, np.random.default_rng(0), 2.0),
        ceiling,
        means,
        Point(means, 1.0, 0.0),
        0.0,
        np.array(served, dtype=float),
        np.array(mccormick_error, dtype=float),
        np.full(4, 0.01),
    )


def test_a_fraction_splits_its_row_and_several_that_overhear_split_the_time():
    whole = Box.whole(SITE)
    without, within = branching.boxes_without(SITE, probe_of([1, 0.4, 0, 1]), whole, 0.1)
    assert (without.most[1], within.fewest[1], within.times) == (0, 1, (0, 1))
    overhearing = probe_of([0.3, 0.3, 0, 1], mccormick_error=[0.2, 0.2, 0, 0])
    halves = branching.boxes_without(SITE, overhearing, whole, 0.1)
    assert [box.times for box in halves] == [(0, 0.3), (0.3, 1)]
    assert not any(overhearing.holds_in(box) for box in halves)


def test_a_box_with_a_choice_left_can_always_be_split():
    probe, boxes, leaves = probe_of([1, 0, 0, 1]), [Box.whole(SITE)], []
    assert branching.boxes_without(SITE, probe, boxes[0], 0.1) == []
    while boxes:
        halves = branching.any_split(probe, box := boxes.pop())
        boxes, leaves = boxes + halves, leaves + [tuple(box.most)] * (not halves)
    assert sorted(leaves) == list(itertools.product((0, 1), repeat=4))


def test_a_solve_is_repeated_only_while_that_can_help():
    effort = Effort(GapMeasure(1e-4, 0, 1), money=1, efforts=3)
    inexact = probe_of([1] * 4, ceiling=1.00015, accuracy=1e-4)
    assert effort.before_branching(inexact, 1, can_branch=True).accuracy < 1e-5
    assert effort.before_branching(replace(inexact, ceiling=1.01), 1, can_branch=True) is None
    assert effort.before_branching(probe_of([1] * 4), 1, can_branch=False) is None
    probe, tried = probe_of([1] * 4), []
    while order := effort.last_resort(probe):
        probe = replace(probe, order=order)
        tried = [*tried, (order.prices_absent_rows, order.effort)]
    assert tried == [(False, 0), (False, 1), (False, 2)]


def test_the_gap_is_measured_on_what_can_vary():
    assert GapMeasure(1e-4, certain=100, turnover=1).denominator(-0.5) == 0.5
    assert GapMeasure(1e-4, certain=0.6, turnover=1).denominator(-0.5) == pytest.approx(0.1)
    assert GapMeasure(1e-4, certain=0.4, turnover=1).cutoff(-0.5) == pytest.approx(-0.4)
    own = GapMeasure(1e-4, certain=0, turnover=1, may_walk_away=False)
    assert (own.absolute_gap(1e-3), own.absolute_gap(1e-5)) == (None, pytest.approx(1e-8))


def test_patience_ends_with_failures_in_a_row_or_steps_that_move_nothing():
    failing, idling = StallDetector(), StallDetector()
    for has_failed in [True] * 11 + [False] + [True] * 11:
        failing.note_solve(has_failed=has_failed)
    for step in range(2 * tolerances.MOST_FRUITLESS_STEPS):
        idling.note_step(2 - step * 1e-6, 1)
    assert not (failing.has_stalled or idling.has_stalled)
    failing.note_solve(has_failed=True)
    for _ in range(tolerances.MOST_FRUITLESS_STEPS + 1):
        idling.note_step(1.5, 1)
    assert failing.has_stalled and idling.has_stalled


def test_memory_forgets_what_has_gone_unused_for_longest():
    memory = Memory(2)
    memory.put("a", 1)
    memory.put("b", 2)
    memory.get("a")
    memory.put("c", 3)
    assert [memory.get(key) for key in "abc"] == [1, None, 3]
