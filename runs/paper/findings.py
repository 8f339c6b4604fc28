"""The tests that decide the claims of arXiv 2005.14573, section VI.

Where the paper says "much", a test asks for a factor of two; "well below" is 10%, "slightly" is
at most 20%, and "linear" is within 5% of the range.
"""

from functools import partial

import numpy as np
import pandas as pd

from beacontrade.runs.paper.judging import (
    Curve,
    Evidence,
    Finding,
    above,
    all_of,
    beats,
    falls,
    is_flat,
    rises,
    span,
)

MODES = ("joint", "backscatter", "harvest", "tdma")
FOLLOWER = "follower_profit"
MUCH = 0.5


def best_baseline(e: Evidence, part: str, modes: tuple[str, ...] = MODES[1:]) -> Curve:
    return pd.concat([e.curve(part, mode=mode) for mode in modes], axis=1).max(axis=1)


def _bend(curve: Curve) -> float:
    """The largest distance from the best straight line, as a share of the curve's range."""
    line = np.polyval(np.polyfit(curve.index, curve, 1), curve.index)
    return float(np.abs(curve - line).max() / max(np.ptp(curve.to_numpy()), 1e-300))


def follower_shape(e: Evidence) -> Finding:
    rows = e.rows("contracts", status="scheduled")
    bends = {
        along: max(
            _bend(g.set_index(along)[FOLLOWER]) for _, g in rows.groupby(other) if len(g) > 2
        )
        for along, other in (("emitting_time", "price"), ("price", "emitting_time"))
    }
    numbers = "off a line by {emitting_time:.0%} in β, and {price:.0%} in price".format(**bends)
    return bends["emitting_time"] < 0.05 < bends["price"], numbers


def _stops(e: Evidence) -> pd.DataFrame:
    return pd.concat([e.rows("starts", method=method) for method in ("pa", "ja")])


def starts_matter(e: Evidence) -> Finding:
    stops = _stops(e)
    local = stops["leader_profit"][stops["status"] == "local"]
    earned = span(stops["leader_profit"])
    numbers = f"{len(stops)} stops earn {earned}; {len(local)} of them pass the KKT test"
    # The paper calls wherever a scheme stops a local equilibrium.
    return bool(above(stops["leader_profit"].max(), stops["leader_profit"].min())), numbers


def price_against_time(e: Evidence) -> Finding:
    stops = _stops(e)
    price, time = stops["price"], stops["emitting_time"]
    if not (above(price.max(), price.min()) and above(time.max(), time.min())):
        return None, f"the stops do not spread: price {span(price)}, β {span(time)}"
    return price.corr(time) < -0.5, f"the correlation is {price.corr(time):.2f}"


def ja_beats_pa(e: Evidence) -> Finding:
    curve = partial(e.curve, "benefit")
    return all_of(**{m: beats(curve(mode=m), curve(method="pa", mode=m)) for m in MODES[:3]})


def pa_buys_power(e: Evidence) -> Finding:
    curve = partial(e.curve, "benefit")
    return all_of(
        higher_price=beats(curve("price", "pa"), curve("price")),
        shorter_time=beats(curve("emitting_time", mode="tdma"), curve("emitting_time", "pa")),
    )


def backscatter_is_worst(e: Evidence) -> Finding:
    others = pd.concat([e.curve("benefit", mode=m) for m in MODES if m != "backscatter"], axis=1)
    own = e.curve("benefit", mode="backscatter")
    holds, numbers = beats(others.min(axis=1), own, MUCH)
    return holds, f"{numbers}; backscatter earns {span(own)}"


def joint_leads(part: str, e: Evidence) -> Finding:
    joint = e.curve(part).loc[:23]
    return all_of(rises=rises(joint), highest=beats(joint, best_baseline(e, part).loc[:23]))


def joint_saturates(part: str, e: Evidence) -> Finding:
    ja, pa = e.curve(part).loc[24:], e.curve(part, method="pa").loc[24:]
    equal = not (above(ja, pa) | above(pa, ja)).any(), span(ja / pa)
    return all_of(profit=is_flat(ja), JA_over_PA=equal)


def tdma_crosses_pa(e: Evidence) -> Finding:
    tdma, pa = e.curve("active", mode="tdma"), e.curve("active", method="pa")
    return all_of(
        tdma_ahead_before=beats(tdma.loc[:14], pa.loc[:14]),
        behind_after=beats(pa.loc[15:], tdma.loc[15:]),
    )


def harvest_trails(e: Evidence) -> Finding:
    harvest = e.curve("active", mode="harvest")
    return all_of(
        below_joint=beats(e.curve("active"), harvest, 0.1),
        below_tdma=beats(e.curve("active", mode="tdma"), harvest),
    )


def tdma_leads_hybrids(e: Evidence) -> Finding:
    tdma = e.curve("hybrid", mode="tdma")
    others = best_baseline(e, "hybrid", MODES[:3])
    return all_of(highest=beats(tdma.loc[:8], others.loc[:8]), from_nine=is_flat(tdma.loc[9:]))


def tdma_falls_linearly(e: Evidence) -> Finding:
    tdma = e.curve("passive", mode="tdma")
    return all_of(falls=falls(tdma), off_a_line=(_bend(tdma) < 0.05, f"{_bend(tdma):.0%}"))


def follower_prefers_pa(parts: tuple[str, ...], e: Evidence) -> Finding:
    return all_of(**{p: beats(e.curve(p, FOLLOWER, "pa"), e.curve(p, FOLLOWER)) for p in parts})


def follower_trends(e: Evidence) -> Finding:
    pa, ja = e.curve("active", FOLLOWER, "pa"), e.curve("active", FOLLOWER)
    return all_of(PA=falls(pa.loc[:24]), JA=rises(ja.loc[:24]), JA_from_24=is_flat(ja.loc[24:]))


def backscatter_wins_near(e: Evidence) -> Finding:
    own = e.curve("distance", mode="backscatter")
    others = best_baseline(e, "distance", ("joint", "harvest", "tdma"))
    return bool(above(own[2], others[2], MUCH)), f"{own[2]:.3g} against {others[2]:.3g}"


def _kept_at_8_m(e: Evidence, mode: str) -> float:
    curve = e.curve("distance", mode=mode)
    return float(curve[8] / curve[2])


def backscatter_drops(e: Evidence) -> Finding:
    kept = _kept_at_8_m(e, "backscatter")
    return kept < MUCH, f"at 8 m it keeps {kept:.0%} of its profit at 2 m"


def others_hold_up(e: Evidence) -> Finding:
    kept = {mode: _kept_at_8_m(e, mode) for mode in ("joint", "harvest")}
    return all_of(
        **{m: (share >= 0.8, f"keeps {share:.0%} from 2 to 8 m") for m, share in kept.items()}
    )


def _stops_at(curve: Curve, metres: int) -> Finding:
    first = next((at for at, value in curve.items() if value <= 0), None)
    return first == metres, "never zero" if first is None else f"zero from {first} m"


def trade_stops(method: str, metres: tuple[int, int], e: Evidence) -> Finding:
    curves = {m: e.curve("distance", method=method, mode=m) for m in ("joint", "harvest")}
    return all_of(**{m: _stops_at(curves[m], at) for m, at in zip(curves, metres, strict=True)})


def follower_quits_too(e: Evidence) -> Finding:
    leader, follower = e.curve("distance") <= 0, e.curve("distance", FOLLOWER) <= 0
    return bool(
        (leader == follower).all()
    ), f"they agree at {(leader == follower).sum()} of {len(leader)} points"


def few_cycles(e: Evidence) -> Finding:
    cycles = {method.upper(): e.curve("run-time", "iterations", method) for method in ("pa", "ja")}
    return all_of(
        **{name: (bool(c.max() <= 10), f"{span(c)} on average") for name, c in cycles.items()}
    )


def time_in_proportion(e: Evidence) -> Finding:
    times = {method.upper(): e.curve("run-time", "seconds", method) for method in ("pa", "ja")}
    growth = {name: t[15] / t[5] for name, t in times.items()}
    return all_of(
        **{name: (2 <= g <= 4.5, f"×{g:.1f} for 3 times the devices") for name, g in growth.items()}
    )


def absolute_times(e: Evidence) -> Finding:
    pa, ja, exact = (e.curve("run-time", "seconds", method)[15] for method in ("pa", "ja", "exact"))
    return (
        None,
        f"another machine and solver; here PA {pa:.2g} s, JA {ja:.2g} s, exact {exact:.2g} s",
    )


def welfare_gap_narrows(e: Evidence) -> Finding:
    share = e.curve("welfare", "welfare") / e.curve("welfare", "welfare", problem="welfare")
    numbers = f"from {share.iloc[0]:.1%} to {share.iloc[-1]:.1%} of the optimum"
    return bool(share.iloc[-1] > max(share.iloc[0], 0.99)), numbers


def leader_buys_less(e: Evidence) -> Finding:
    def energy(problem: str) -> Curve:
        curve = partial(e.curve, "welfare", problem=problem)
        return (curve("beacon_power_w") * curve("emitting_time")).loc[:0.29]

    return beats(energy("welfare"), energy("leader"))


def ja_adds_welfare(e: Evidence) -> Finding:
    curve = partial(e.curve, "welfare", "welfare")
    return all_of(
        **{p: beats(curve("ja", problem=p), curve("pa", problem=p)) for p in ("leader", "welfare")}
    )


def anarchy_at_least(least: float, from_benefit: float, e: Evidence) -> Finding:
    curves = {
        m.upper(): e.curve("anarchy", "price_of_anarchy", m).loc[from_benefit:]
        for m in ("pa", "ja")
    }
    return all_of(**{name: (bool(c.min() >= least), span(c)) for name, c in curves.items()})
