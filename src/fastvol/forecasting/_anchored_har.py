"""A log-HAR model that starts from coefficients common to all assets, and learns slowly from one.

Twenty years hold only about 230 separate months, so coefficients estimated from one asset alone
are mostly noise. Every regressor is free of units, which lets assets share them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fastvol._arrays.series import Floats
from fastvol.forecasting._averages import (
    LONG_SPAN,
    daily_moves,
    fading_mean,
    known_rows,
    ratio,
    realised_vol,
    true_ranges,
)
from fastvol.forecasting._method import History, StagedMethod

_SPANS = (3, 12, 50)
_TREND_SPAN = 5
# Mixed into each level, as a share of the anchor, so that a run of stale prices has a logarithm.
_FLOOR = 0.05
_ITERATIONS = 6
_WARM_UP = 60

# From tools/har_prior.py, on data before 2004. A row holds the constant, the weights of the three
# spans and the weight of the trend, for one horizon.
PRIOR_HORIZONS = (1, 5, 22, 63, 126, 252)
_PRIOR_FROM_CLOSES = np.array(
    [
        [0.07, 0.09, 0.41, 0.36, -0.13],
        [0.09, 0.08, 0.33, 0.43, -0.12],
        [0.13, 0.04, 0.21, 0.55, -0.09],
        [0.17, 0.03, 0.14, 0.57, -0.05],
        [0.20, 0.02, 0.08, 0.57, -0.03],
        [0.24, 0.03, -0.01, 0.57, -0.01],
    ]
)
_PRIOR_FROM_RANGES = np.array(
    [
        [0.05, 0.28, 0.30, 0.28, -0.14],
        [0.07, 0.21, 0.29, 0.36, -0.13],
        [0.12, 0.14, 0.13, 0.54, -0.10],
        [0.15, 0.10, 0.04, 0.62, -0.06],
        [0.18, 0.10, -0.06, 0.69, -0.03],
        [0.22, 0.08, -0.09, 0.67, -0.02],
    ]
)


class Design(NamedTuple):
    regressors: Floats
    """Regressors × time."""
    anchor: Floats
    """The annualised variance when moves are of their long-run size."""
    target: Floats
    """The variance that followed each row, over `anchor`; NaN where it is not to be learnt from."""
    range_share: Floats
    """How many of the recent rows have a range."""


def design(history: History, horizon: int) -> Design:
    returns, ranges = history.returns, true_ranges(history)
    moves = daily_moves(history, ranges)
    long_run = fading_mean(moves, LONG_SPAN)
    levels = [_FLOOR + (1 - _FLOOR) * ratio(fading_mean(moves, span), long_run) for span in _SPANS]
    rises, falls = (fading_mean(np.maximum(sign * returns, 0), _TREND_SPAN) for sign in (1, -1))
    # In standard deviations, were the returns independent and normal.
    trend = ratio(rises - falls, levels[-1] * long_run) * math.sqrt(4 * _TREND_SPAN / math.pi)
    regressors = np.array([np.ones(len(history)), *2 * np.log(levels), np.clip(trend, -4, 4)])
    # Variance per squared move is measured against the moves of the time. Against the long-run
    # move it would count a past crisis as fat tails, and overstate vol for years.
    local_squares = fading_mean(fading_mean(moves, _SPANS[1]) ** 2, LONG_SPAN)
    per_square = ratio(fading_mean(returns**2, LONG_SPAN), local_squares)
    anchor = history.periods * per_square * long_run**2
    target = ratio(realised_vol(history, horizon) ** 2, anchor)
    target[:_WARM_UP] = np.nan
    target[np.isnan(regressors).any(axis=0)] = np.nan
    return Design(regressors, anchor, target, fading_mean(1.0 - np.isnan(ranges), _SPANS[-1]))


def least_qlike(
    regressors: Floats, target: Floats, prior: Floats, stiffness: float, horizon: int, steps: int
) -> Floats:
    """Minimise Σ QLIKE + stiffness·|b − prior|²/2 for forecasts exp(b·x), by Fisher scoring.

    A miss counts up to a cap, or one crash would set the coefficients for decades.
    """
    # einsum, because BLAS would start threads and let their number change the last digits.
    curvature = np.einsum("it,jt->ij", regressors, regressors) + stiffness * np.eye(len(prior))
    inverse, cap, weights = np.linalg.inv(curvature), 9 + 22 / horizon, prior
    for _ in range(steps):
        misses = np.minimum(target * np.exp(-np.einsum("i,it->t", weights, regressors)), cap) - 1
        pull = np.einsum("it,t->i", regressors, misses) - stiffness * (weights - prior)
        weights = weights + inverse @ pull
    return weights


def _prior(horizon: int, range_share: float) -> Floats:
    table = _PRIOR_FROM_CLOSES + range_share * (_PRIOR_FROM_RANGES - _PRIOR_FROM_CLOSES)
    at = math.log(horizon), np.log(PRIOR_HORIZONS)
    return np.array([np.interp(*at, column) for column in table.T])


class AnchoredHar(StagedMethod):
    def _prepare(self, history: History, horizon: int) -> Design:
        return design(history, horizon)

    def _estimate(self, inputs: Design, row: int, horizon: int) -> Floats:
        rows = known_rows(row, horizon)
        usable = ~np.isnan(inputs.target[rows])
        regressors = np.compress(usable, inputs.regressors[:, rows], axis=1)
        # The prior counts as this many rows. Longer horizons overlap more, so a row tells less.
        stiffness = 200.0 * (horizon + 3)
        prior = _prior(horizon, inputs.range_share[row])
        target = inputs.target[rows][usable]
        return least_qlike(regressors, target, prior, stiffness, horizon, _ITERATIONS)

    def _apply(self, model: Floats, inputs: Design, rows: slice, horizon: int) -> Floats:
        exponent = (model[:, np.newaxis] * inputs.regressors[:, rows]).sum(axis=0)
        return np.sqrt(inputs.anchor[rows] * np.exp(exponent))  # type: ignore[no-any-return]
