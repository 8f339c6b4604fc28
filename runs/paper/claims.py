"""The claims of arXiv 2005.14573, section VI, in our words, each with its test."""

from functools import partial

from beacontrade.runs.paper import findings as tests
from beacontrade.runs.paper.judging import Claim, all_of, beats, is_flat, rises

CLAIMS = [
    Claim("3", "The follower's profit is linear in β, and not in the price.", tests.follower_shape),
    Claim(
        "3",
        "Different starts lead to different local equilibria.",
        tests.starts_matter,
        needs_shortfall=True,
    ),
    Claim(
        "3",
        "Among those, a high price goes with a short β.",
        tests.price_against_time,
        needs_shortfall=True,
    ),
    Claim(
        "4",
        "The leader's profit rises with the benefit in every mode.",
        lambda e: all_of(**{m: rises(e.curve("benefit", mode=m)) for m in tests.MODES}),
    ),
    Claim("4", "JA always earns more than PA.", tests.ja_beats_pa, needs_shortfall=True),
    Claim(
        "4",
        "The joint mode by JA earns most.",
        lambda e: beats(e.curve("benefit"), tests.best_baseline(e, "benefit")),
    ),
    Claim(
        "4",
        "Below a benefit of 0.5, tdma beats the joint mode by PA.",
        lambda e: beats(
            e.curve("benefit", mode="tdma").loc[:0.49], e.curve("benefit", method="pa").loc[:0.49]
        ),
        needs_shortfall=True,
    ),
    Claim(
        "4",
        "PA offers a higher price than JA, for a shorter β than tdma's.",
        tests.pa_buys_power,
        needs_shortfall=True,
    ),
    Claim(
        "4", "Backscatter alone earns much less than the other modes.", tests.backscatter_is_worst
    ),
    Claim(
        "4",
        "The follower earns more under PA than under JA.",
        partial(tests.follower_prefers_pa, ("benefit",)),
        needs_shortfall=True,
    ),
    Claim(
        "5",
        "Below 24 active devices, the joint mode by JA rises and earns most.",
        partial(tests.joint_leads, "active"),
    ),
    Claim(
        "5",
        "From 24 active devices on, PA equals JA and profit stops growing.",
        partial(tests.joint_saturates, "active"),
    ),
    Claim(
        "5",
        "tdma beats the joint mode by PA below 15 active devices, and not after.",
        tests.tdma_crosses_pa,
        needs_shortfall=True,
    ),
    Claim(
        "5", "Harvesting alone is well below the joint mode, and below tdma.", tests.harvest_trails
    ),
    Claim(
        "5",
        "More hybrid devices raise the joint mode's profit, as active ones do.",
        lambda e: rises(e.curve("hybrid").loc[:23]),
    ),
    Claim(
        "5",
        "tdma earns most with few hybrid devices, and is flat from nine.",
        tests.tdma_leads_hybrids,
    ),
    Claim(
        "5",
        "Passive devices do not change the joint mode's profit.",
        lambda e: is_flat(e.curve("passive")),
    ),
    Claim("5", "tdma's profit falls linearly with the passive devices.", tests.tdma_falls_linearly),
    Claim(
        "6",
        "The follower earns more under PA, at any number of harvesters.",
        partial(tests.follower_prefers_pa, ("active", "hybrid")),
        needs_shortfall=True,
    ),
    Claim(
        "6",
        "Its profit falls under PA and rises under JA up to 24, then is flat.",
        tests.follower_trends,
        needs_shortfall=True,
    ),
    Claim(
        "6",
        "Passive devices do not change the follower's profit.",
        lambda e: is_flat(e.curve("passive", tests.FOLLOWER)),
    ),
    Claim(
        "7",
        "At 2 m, backscatter alone earns much more than the rest.",
        tests.backscatter_wins_near,
        fitted=True,
    ),
    Claim("7", "Its profit drops sharply with distance.", tests.backscatter_drops),
    Claim(
        "7", "Within 10 m, the joint and harvest modes lose only slightly.", tests.others_hold_up
    ),
    Claim(
        "7",
        "PA earns nothing from 14 m (joint) and 16 m (harvest).",
        partial(tests.trade_stops, "pa", (14, 16)),
        needs_shortfall=True,
    ),
    Claim(
        "7",
        "JA earns nothing only at 20 m.",
        partial(tests.trade_stops, "ja", (20, 20)),
        fitted=True,
    ),
    Claim("7", "The follower earns nothing just where the leader quits.", tests.follower_quits_too),
    Claim("8", "Both schemes need few cycles (taken as ten at most).", tests.few_cycles),
    Claim("8", "Run time grows in proportion to the number of devices.", tests.time_in_proportion),
    Claim("8", "At 15 devices of each kind, PA takes 11 s and JA 13 s.", tests.absolute_times),
    Claim(
        "8",
        "PA is always faster than JA.",
        lambda e: beats(e.curve("run-time", "seconds"), e.curve("run-time", "seconds", "pa")),
    ),
    Claim(
        "9", "The game's welfare nears the optimum as the benefit rises.", tests.welfare_gap_narrows
    ),
    Claim(
        "9",
        "At a low benefit, the leader buys less energy than welfare asks for.",
        tests.leader_buys_less,
    ),
    Claim(
        "9",
        "JA reaches more welfare than PA, in both problems.",
        tests.ja_adds_welfare,
        needs_shortfall=True,
    ),
    Claim(
        "10", "The price of anarchy is at least 0.78.", partial(tests.anarchy_at_least, 0.78, 0.0)
    ),
    Claim(
        "10",
        "Above a benefit of 0.3 it nears 1 (taken as 0.99).",
        partial(tests.anarchy_at_least, 0.99, 0.31),
        fitted=True,
    ),
]
