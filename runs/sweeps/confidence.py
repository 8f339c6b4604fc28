"""Means over replications, with 95% confidence intervals by Student's t."""

from collections.abc import Sequence
from statistics import NormalDist

import pandas as pd

# The series below is good to 0.1% from four degrees of freedom on.
_FEW_DEGREES = {1: 12.7062, 2: 4.3027, 3: 3.1824}


def t_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t, by Fisher's expansion in 1 / degrees."""
    if degrees < 4:
        return _FEW_DEGREES.get(degrees, float("nan"))
    z = NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return float(sum(term / degrees**power for power, term in enumerate(terms)))


def summarise(table: pd.DataFrame, keys: Sequence[str], field: str) -> pd.DataFrame:
    """For each combination of the keys: `n`, `mean`, `low` and `high`, over rows with a value."""
    groups = table[field].astype(float).groupby([table[key] for key in keys], sort=False)
    count, mean = groups.count(), groups.mean()
    reach = groups.sem() * (count - 1).map(t_quantile)
    return pd.DataFrame({"n": count, "mean": mean, "low": mean - reach, "high": mean + reach})
