"""Judge claims against a study's tables: the evidence, the tests of shape, and the verdicts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from beacontrade.data.choices import Coupling

# Values within this share of each other are taken as equal.
TIE = 1e-3
Curve = Any  # A pd.Series of floats, indexed by the swept value.
# Whether the claim holds, or None if these results cannot say; and the numbers.
Finding = tuple[bool | None, str]
Verdict = Literal[
    "holds",
    "holds only where the schemes stop short of the optimum",
    "does not hold",
    "cannot be judged",
]
SHORT: Verdict = "holds only where the schemes stop short of the optimum"
_WORDS: dict[bool | None, Verdict] = {
    True: "holds",
    False: "does not hold",
    None: "cannot be judged",
}
SCHEME = ("method", "coupling")
NOTHING: Finding = (None, "earns nothing at any point")


class NoEvidence(Exception):
    """The points that a claim needs were not run, or failed."""


@dataclass(frozen=True)
class Evidence:
    """The tables of a study's parts, seen under one coupling."""

    tables: Mapping[str, pd.DataFrame]
    coupling: Coupling
    # The parts that a test has read, of those in which the coupling matters.
    coupled: set[str] = field(default_factory=set)

    def rows(self, part: str, **values: str) -> pd.DataFrame:
        table = self.tables.get(part, pd.DataFrame())
        if "coupling" in table and values.get("method") != "exact":
            self.coupled.add(part)
        defaults = {"coupling": self.coupling, "mode": "joint", "problem": "leader"}
        if values.get("method") == "exact":
            defaults["coupling"] = "priced"
        for key, value in (defaults | values).items():
            if key in table:
                table = table[table[key] == value]
        if table.empty or (table["status"] == "failed").any():
            raise NoEvidence(f"the study {part} lacks points")
        return table

    def curve(
        self, part: str, field: str = "leader_profit", method: str = "ja", **values: str
    ) -> Curve:
        """A field's mean against the first key that the part sweeps."""
        rows = self.rows(part, method=method, **values)
        curve = rows[field].astype(float).groupby(rows[rows.columns[0]]).mean()
        if curve.isna().any():
            raise NoEvidence(f"the study {part} has points without a plan")
        return curve

    def shortfalls(self, part: str) -> Curve:
        """The share of the certified optimum that PA and JA miss, at each point that has one."""
        table = self.tables[part]
        keys = [
            key for key in table.columns[: table.columns.get_loc("format")] if key not in SCHEME
        ]
        value = table["leader_profit"].where(table["problem"] == "leader", table["welfare"])
        best = value.where(table["status"] == "optimal").groupby([table[k] for k in keys])
        missed = 1 - value.astype(float) / best.transform("max").astype(float)
        is_own = table["method"].isin(["pa", "ja"]) & (table["coupling"] == self.coupling)
        return missed[is_own].dropna()


@dataclass(frozen=True)
class Claim:
    figure: str
    text: str
    test: Callable[[Evidence], Finding]
    # It could not hold where PA and JA both reach the optimum.
    needs_shortfall: bool = False
    fitted: bool = False


class Judgement(NamedTuple):
    """`couplings` has a verdict and numbers under each, or nothing if they do not bear on it."""

    figure: str
    claim: str
    verdict: Verdict
    fitted: bool
    numbers: str
    couplings: dict[str, dict[str, str]]


def judge(claims: Iterable[Claim], tables: Mapping[str, pd.DataFrame]) -> list[Judgement]:
    return [_judged(claim, tables) for claim in claims]


def _judged(claim: Claim, tables: Mapping[str, pd.DataFrame]) -> Judgement:
    views = {coupling: Evidence(tables, coupling) for coupling in get_args(Coupling)}
    found = {coupling: _tested(claim, evidence) for coupling, evidence in views.items()}
    (holds, numbers), verdicts = found["priced"], [holds for holds, _ in found.values()]
    verdict = _WORDS[holds]
    if not views["priced"].coupled:
        found = {}
    elif not holds and any(verdicts):
        verdict = SHORT
    elif holds is None and False in verdicts:
        verdict = "does not hold"
    each = {name: {"verdict": _WORDS[own], "numbers": text} for name, (own, text) in found.items()}
    return Judgement(claim.figure, claim.text, verdict, claim.fitted, numbers, each)


def _tested(claim: Claim, evidence: Evidence) -> Finding:
    try:
        holds, numbers = claim.test(evidence)
        if claim.needs_shortfall and evidence.coupled and not holds:
            missed = pd.concat(map(evidence.shortfalls, evidence.coupled))
            if len(missed) and missed.max() <= TIE:
                return None, "both schemes reach the optimum"
    except (NoEvidence, KeyError) as lack:
        return None, f"No evidence: {lack}."
    return None if holds is None else bool(holds), numbers


def above(one: Curve, other: Curve, by: float = TIE) -> Curve:
    """Where the first is higher by more than the share `by`."""
    return one - other > by * np.maximum(np.abs(one), np.abs(other))


def beats(one: Curve, other: Curve, by: float = TIE) -> Finding:
    """The first is higher at every point."""
    if not (one.any() or other.any()):
        return NOTHING
    ahead = above(one, other, by)
    ratios = (one / other)[other > 0]
    spread = f" (ratio {span(ratios)})" if len(ratios) else ""
    return bool(ahead.all()), f"at {ahead.sum()} of {len(ahead)} points{spread}"


def rises(curve: Curve) -> Finding:
    return _steps(curve, above(curve, curve.shift()))


def falls(curve: Curve) -> Finding:
    return _steps(curve, above(curve.shift(), curve))


def _steps(curve: Curve, is_right: Curve) -> Finding:
    """A step from nothing to nothing says nothing of a trend."""
    counts = ((curve != 0) | (curve.shift() != 0)).iloc[1:]
    return (bool(is_right.iloc[1:][counts].all()), ends(curve)) if curve.any() else NOTHING


def is_flat(curve: Curve) -> Finding:
    return (not above(curve.max(), curve.min(), 10 * TIE), span(curve)) if curve.any() else NOTHING


def all_of(**findings: Finding) -> Finding:
    """Parts that cannot be judged leave the verdict to the others."""
    numbers = "; ".join(f"{name.replace('_', ' ')}: {text}" for name, (_, text) in findings.items())
    decided = [holds for holds, _ in findings.values() if holds is not None]
    return all(decided) if decided else None, numbers


def ends(curve: Curve) -> str:
    return f"from {curve.iloc[0]:.3g} to {curve.iloc[-1]:.3g}"


def span(curve: Curve) -> str:
    low, high = f"{curve.min():.3g}", f"{curve.max():.3g}"
    return low if low == high else f"{low} to {high}"
