"""Judge claims against a study's tables: the evidence, the tests of shape, and the verdicts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from beacontrade.data.choices import Coupling

# Values within this share of each other are taken as equal.
TIE = 1e-3
Curve = Any  # A pd.Series of floats, indexed by the swept value.
# Whether the claim holds, or None if these results cannot say; and the numbers.
Finding = tuple[bool | None, str]


class NoEvidence(Exception):
    """The points that a claim needs were not run, or failed."""


@dataclass(frozen=True)
class Evidence:
    """The tables of a study's parts, seen under one coupling."""

    tables: Mapping[str, pd.DataFrame]
    coupling: Coupling

    def rows(self, part: str, **values: str) -> pd.DataFrame:
        table = self.tables.get(part, pd.DataFrame())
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


@dataclass(frozen=True)
class Claim:
    figure: str
    text: str
    test: Callable[[Evidence], Finding]
    # It compares PA with JA, so it is judged under the printed coupling too.
    compares: bool = False
    fitted: bool = False


class Judgement(NamedTuple):
    figure: str
    claim: str
    verdict: Literal["holds", "does not hold", "cannot be judged"]
    fitted: bool
    numbers: str


def judge(claims: Iterable[Claim], tables: Mapping[str, pd.DataFrame]) -> list[Judgement]:
    judgements = []
    for claim in claims:
        couplings: list[Coupling] = ["priced", "printed"] if claim.compares else ["priced"]
        for coupling in couplings:
            try:
                holds, numbers = claim.test(Evidence(tables, coupling))
            except (NoEvidence, KeyError) as lack:
                holds, numbers = None, f"No evidence: {lack}."
            text = "The same, under the printed coupling." if coupling == "printed" else claim.text
            verdict: Any = (
                "cannot be judged" if holds is None else "holds" if holds else "does not hold"
            )
            judgements.append(Judgement(claim.figure, text, verdict, claim.fitted, numbers))
    return judgements


def above(one: Curve, other: Curve, by: float = TIE) -> Curve:
    """Where the first is higher by more than the share `by`."""
    return one - other > by * np.maximum(np.abs(one), np.abs(other))


def beats(one: Curve, other: Curve, by: float = TIE) -> Finding:
    """The first is higher at every point."""
    ahead = above(one, other, by)
    ratios = (one / other)[other > 0]
    spread = f" (ratio {span(ratios)})" if len(ratios) else ""
    return bool(ahead.all()), f"at {ahead.sum()} of {len(ahead)} points{spread}"


def rises(curve: Curve) -> Finding:
    return bool(above(curve, curve.shift()).iloc[1:].all()), ends(curve)


def falls(curve: Curve) -> Finding:
    return bool(above(curve.shift(), curve).iloc[1:].all()), ends(curve)


def is_flat(curve: Curve) -> Finding:
    return not above(curve.max(), curve.min(), 10 * TIE), span(curve)


def all_of(**findings: Finding) -> Finding:
    numbers = "; ".join(f"{name.replace('_', ' ')}: {text}" for name, (_, text) in findings.items())
    return all(holds for holds, _ in findings.values()), numbers


def ends(curve: Curve) -> str:
    return f"from {curve.iloc[0]:.3g} to {curve.iloc[-1]:.3g}"


def span(curve: Curve) -> str:
    low, high = f"{curve.min():.3g}", f"{curve.max():.3g}"
    return low if low == high else f"{low} to {high}"
