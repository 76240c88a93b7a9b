"""Rubin's rules, for estimates from multiply imputed data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtr, stdtrit

from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class Pooled:
    """Estimates combined over imputations. Each array has the shape of one imputation's."""

    estimate: Floats
    variance: Floats  # within, plus (1 + 1/m) times between
    df: Floats  # infinite where the imputations agree and the complete data are many
    missing_information: Floats  # the fraction, from 0 to 1

    @property
    def se(self) -> Floats:
        return np.sqrt(self.variance)

    @property
    def p_value(self) -> Floats:
        """Two-sided, of a true value of 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * stdtr(self.df, -np.abs(self.estimate / self.se))

    def limits(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        upper = (1 + confidence) / 2
        half = self.se * np.where(np.isinf(self.df), ndtri(upper), stdtrit(self.df, upper))
        return self.estimate - half, self.estimate + half


def pool(estimates: ArrayLike, variances: ArrayLike, complete_df: ArrayLike = np.inf) -> Pooled:
    """Pool along the first axis, which has the imputations. A NaN in any of them gives NaN.

    Give estimates on a scale where they are near normal. The degrees of freedom are those of
    Barnard and Rubin (1999), from the `complete_df` that there would be with nothing missing.
    """
    values = np.asarray(estimates, float)
    m = len(values)
    within = np.asarray(variances, float).mean(axis=0)
    shifts = values - values[0]  # so that estimates that agree are returned exactly
    added = (1 + 1 / m) * shifts.var(axis=0, ddof=1) if m > 1 else 0.0 * shifts[0]
    total, complete = within + added, np.asarray(complete_df, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(added == 0, 0.0, added / total)
        observed = complete * (1 - 2 / (complete + 3)) * (1 - share)
        observed = np.where(np.isinf(complete), np.inf, observed)
        df = 1 / (share**2 / max(m - 1, 1) + 1 / observed)
    fraction = np.where(added == 0, 0.0, share + 2 * (1 - share) / (df + 3))
    return Pooled(values[0] + shifts.mean(axis=0), total, df, fraction)


def pooled_covariance(estimates: ArrayLike, covariances: ArrayLike) -> Floats:
    """The total covariance of vectors (m, p) that have covariances (m, p, p)."""
    values = np.asarray(estimates, float)
    m, centred = len(values), values - values.mean(axis=0)
    between = centred.T @ centred / max(m - 1, 1)
    return np.asarray(covariances, float).mean(axis=0) + (1 + 1 / m) * between


def pool_chi_squared(statistics: ArrayLike, df: float) -> tuple[float, float]:
    """One test from each imputation's chi-squared statistic: the statistic and its p-value.

    This is the D2 of Li, Meng, Raghunathan and Rubin (1991), times `df` to keep its scale.
    """
    from scipy.special import chdtrc, fdtrc

    values = np.maximum(np.asarray(statistics, float), 0)
    m = len(values)
    increase = (1 + 1 / m) * np.sqrt(values).var(ddof=1) if m > 1 else 0.0
    if increase < 1e-10:
        return float(values.mean()), float(chdtrc(df, values.mean()))
    d2 = np.maximum((values.mean() / df - (m + 1) / (m - 1) * increase) / (1 + increase), 0)
    denominator = df ** (-3 / m) * (m - 1) * (1 + 1 / increase) ** 2
    return float(d2 * df), float(fdtrc(df, denominator, d2))
