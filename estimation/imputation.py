"""Multiple imputation of categorical covariates of a survival analysis (Falcaro et al. 2015).

Each variable has a multinomial logistic model on the other covariates, the event indicator and the
Nelson-Aalen cumulative hazard. Its coefficients are drawn afresh for each imputation, from the
normal approximation to their posterior. Several variables are imputed by chained equations.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import log_softmax, softmax

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers

MISSING = -1

# Weak normal priors, on log odds ratios per level or standard deviation. They keep the fit finite
# when predictors are collinear, or a level is never seen with some value of one.
_PRIOR_SD, _INTERCEPT_SD = 4.0, 20.0
_CYCLES = 5  # of the chained equations, between one imputation and the next
_MOST_STEPS = 100
_BLOCK = 1 << 14


def nelson_aalen(
    entry: Floats, exit_: Floats, died: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The cohort's cumulative hazard of death at each patient's entry, and at their exit."""
    times, place = np.unique(exit_, return_inverse=True)
    first_at_risk = np.searchsorted(times, entry, side="right")
    leaving = np.bincount(place, weight, times.size)
    entering = np.bincount(first_at_risk, weight, times.size)
    at_risk = np.maximum(np.cumsum(entering - leaving) + leaving, leaving)
    deaths = np.bincount(place, weight * died, times.size)
    hazard = np.concatenate([[0.0], np.cumsum(deaths / at_risk)])
    return hazard[first_at_risk], hazard[place + 1]


def standardised(values: Floats, weight: Floats) -> Floats:
    """With mean 0 and standard deviation 1; all 0 if the values are equal."""
    if values.min() == values.max():
        return np.zeros(values.size)
    centred = values - np.average(values, weights=weight)
    return centred / np.sqrt(np.average(centred**2, weights=weight))


def indicators(codes: Integers, levels: int) -> Floats:
    """A column for each level but the first."""
    return (codes[:, None] == np.arange(1, levels)).astype(float)


def outcome_terms(
    entry: Floats, exit_: Floats, died: Floats, weight: Floats, age: Floats | None
) -> Floats:
    """What survival says of a covariate. The products let its effect vary with time and age."""
    before, accrued = (standardised(h, weight) for h in nelson_aalen(entry, exit_, died, weight))
    terms = [died, accrued, died * accrued, *([before] if before.any() else [])]
    if age is not None:
        age = standardised(age, weight)
        terms += [age, age * died, age * accrued]
    return np.column_stack(terms)


@dataclass(frozen=True)
class MultinomialFit:
    """Log odds of each level against the first: a row of `coefficients` for each other level."""

    coefficients: Floats
    root: Floats  # the upper Cholesky factor of their posterior precision

    def draw(self, rng: np.random.Generator) -> Floats:
        noise = solve_triangular(self.root, rng.standard_normal(self.coefficients.size))
        return self.coefficients + noise.reshape(self.coefficients.shape)


def fit_multinomial(
    design: Floats, codes: Integers, weight: Floats, start: Floats
) -> MultinomialFit:
    """The posterior mode, by Newton's method with step halving. Column 0 is the intercept."""
    prior = np.full(start.shape, _PRIOR_SD**-2)
    prior[:, 0] = _INTERCEPT_SD**-2

    def log_posterior(beta: Floats) -> float:
        chosen = log_softmax(_log_odds(design, beta), axis=1)[np.arange(codes.size), codes]
        return float(weight @ chosen - (prior * beta**2).sum() / 2)

    beta, value = start, log_posterior(start)
    for _ in range(_MOST_STEPS):
        score, information = _score_and_information(design, codes, weight, beta)
        score = (score - prior * beta).ravel()
        root = cholesky(information + np.diag(prior.ravel()))
        step = cho_solve((root, False), score).reshape(beta.shape)
        if score @ step.ravel() < 1e-8 + 1e-12 * abs(value):
            return MultinomialFit(beta + step, root)
        while (trial := log_posterior(beta + step)) < value:
            step /= 2
        beta, value = beta + step, trial
    raise InputError('The imputation model did not converge. Put fewer columns in "using".')


def _log_odds(design: Floats, beta: Floats) -> Floats:
    return np.column_stack([np.zeros(len(design)), design @ beta.T])


def _score_and_information(
    design: Floats, codes: Integers, weight: Floats, beta: Floats
) -> tuple[Floats, Floats]:
    others, width = beta.shape
    score, information = np.zeros(beta.shape), np.zeros((others, width, others, width))
    for start in range(0, codes.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        x, y, w = design[block], codes[block], weight[block]
        p = softmax(_log_odds(x, beta), axis=1)[:, 1:]
        score += (indicators(y, others + 1) - p).T * w @ x
        for j in range(others):
            for k in range(j, others):
                information[j, :, k] += x.T * (w * p[:, j] * ((j == k) - p[:, k])) @ x
                information[k, :, j] = information[j, :, k]
    return score, information.reshape(beta.size, beta.size)


@dataclass(frozen=True)
class Incomplete:
    """A variable's level in each patient, from 0 or `MISSING`, and its complete predictors."""

    codes: Integers
    predictors: Floats

    @property
    def levels(self) -> int:
        return int(self.codes.max()) + 1


def impute(
    variables: Sequence[Incomplete], weight: Floats, count: int, seed: int
) -> Iterator[list[Integers]]:
    """`count` completions of every variable's codes. Each variable also predicts the others."""
    rng = np.random.default_rng(seed)
    known = [each.codes != MISSING for each in variables]
    current = [each.codes.copy() for each in variables]
    lacking = [number for number, seen in enumerate(known) if not seen.all()]
    is_chained = len(lacking) > 1
    for number in lacking if is_chained else ():
        seen, codes = known[number], current[number]
        shares = np.bincount(codes[seen], weight[seen]) / weight[seen].sum()
        codes[~seen] = _draw_levels(np.tile(shares, ((~seen).sum(), 1)), rng)

    fits: dict[int, MultinomialFit] = {}
    to_predict: dict[int, Floats] = {}
    for _ in range(count):
        for number in lacking * (_CYCLES if is_chained else 1):
            variable, seen = variables[number], known[number]
            if is_chained or number not in fits:
                others = (
                    indicators(codes, other.levels)
                    for codes, other in zip(current, variables, strict=True)
                    if other is not variable
                )
                design = np.column_stack([np.ones(weight.size), variable.predictors, *others])
                start = np.zeros((variable.levels - 1, design.shape[1]))
                start = fits[number].coefficients if number in fits else start
                to_predict[number], design = design[~seen], design[seen]
                fits[number] = fit_multinomial(design, variable.codes[seen], weight[seen], start)
            log_odds = _log_odds(to_predict[number], fits[number].draw(rng))
            current[number][~seen] = _draw_levels(softmax(log_odds, axis=1), rng)
        yield [codes.copy() for codes in current]


def _draw_levels(probabilities: Floats, rng: np.random.Generator) -> Integers:
    passed = probabilities.cumsum(axis=1)[:, :-1] < rng.random((len(probabilities), 1))
    return passed.sum(axis=1)
