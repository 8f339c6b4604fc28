"""The verdicts on the paper's claims, with their tally and a few plain findings."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import pandas as pd

from beacontrade.runs.paper.claims import CLAIMS
from beacontrade.runs.paper.findings import best_baseline
from beacontrade.runs.paper.judging import TIE, Curve, Evidence, NoEvidence, Verdict, judge

Tables = Mapping[str, pd.DataFrame]
_SWEEPS = ("benefit", "active", "hybrid", "passive", "distance", "welfare")


def verdicts(tables: Tables) -> dict[str, Any]:
    """The part of a study's manifest that judges the paper."""
    judged = judge(CLAIMS, tables)
    tally = Counter(judgement.verdict for judgement in judged)
    return {
        "tally": {verdict: tally[verdict] for verdict in get_args(Verdict)},
        "findings": list(_findings(tables)),
        "claims": [judgement._asdict() for judgement in judged],
    }


def _findings(tables: Tables) -> Iterator[str]:
    for finding in (_joint_pays, _priced_suffices, _others_stop_short, _anarchy_is_mild):
        with contextlib.suppress(NoEvidence, KeyError):
            yield finding(tables)


def _joint_pays(tables: Tables) -> str:
    evidence = Evidence(tables, "priced")
    gain = evidence.curve("benefit", method="exact") / best_baseline(evidence, "benefit") - 1
    return (
        f"Over the benefits of figure 4, the joint mode earns the leader {gain.min():+.0%} to "
        f"{gain.max():+.0%} against the best baseline."
    )


def _missed(evidence: Evidence) -> Curve:
    missed = pd.concat([evidence.shortfalls(part) for part in _SWEEPS])
    if missed.empty:
        raise NoEvidence
    return missed


def _priced_suffices(tables: Tables) -> str:
    missed = _missed(Evidence(tables, "priced"))
    return (
        f"Under the priced coupling, PA and JA come within {TIE:.1%} of the certified optimum in "
        f"{(missed <= TIE).sum()} of {len(missed)} runs. Where both do, neither can beat the other."
    )


def _others_stop_short(tables: Tables) -> str:
    kept, printed = (_missed(Evidence(tables, name)) for name in ("kept", "printed"))
    return (
        f"Under kept they stop short in {(kept > TIE).mean():.0%} of the runs, by up to "
        f"{kept.max():.0%}, and under printed in {(printed > TIE).mean():.0%}, by up to "
        f"{printed.max():.0%}. A difference between PA and JA there is one of where they stop."
    )


def _anarchy_is_mild(tables: Tables) -> str:
    curve = Evidence(tables, "priced").curve("anarchy", "price_of_anarchy")
    return (
        f"The worst equilibrium found keeps {curve.min():.1%} to {curve.max():.1%} of the best "
        "welfare, where the paper reports at least 78%."
    )
