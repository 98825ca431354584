"""American options by finite differences: a method that shares nothing with the library's."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv


def implicit_step(weights, known, payoff, exercised):
    """Solve max(payoff − v, known − matrix·v) = 0, by policy iteration from the last policy."""
    below, centre, above = weights
    for _ in range(len(payoff)):
        fixed = exercised.copy()
        fixed[[0, -1]] = True
        value = dgtsv(
            np.where(fixed, 0, below)[1:],
            np.where(fixed, 1, centre),
            np.where(fixed, 0, above)[:-1],
            np.where(exercised, payoff, known),
        )[3]
        held = known.copy()
        held[1:-1] = (known[1:-1] - below * value[:-2] - above * value[2:]) / centre
        margin = 1e-14 * payoff
        better = (payoff > 0) & (held < np.where(exercised, payoff + margin, payoff - margin))
        if np.array_equal(better, exercised):
            break
        exercised = better
    return value, exercised


def solve(kind, strike, t, vol, rate, div, log_spots, steps, dividends):
    """Second-order backward differences, with steps that are short after each kink."""
    spots, gap = np.exp(log_spots), log_spots[1] - log_spots[0]
    # These weights are exact for cash and for the stock.
    above = (rate - div + vol**2 / gap**2 * -np.expm1(-gap)) / (2 * np.sinh(gap))
    below = vol**2 / gap**2 - above
    value = payoff = np.maximum(kind * (spots - strike), 0)
    exercised = np.zeros(len(spots), bool)
    for start, cash in [*sorted(dividends, reverse=True), (0, 0)]:
        lengths = np.diff((t - start) * np.linspace(0, 1, steps + 1) ** 2)
        before = value
        for k, length in enumerate(lengths):
            ratio = length / lengths[k - 1] if k > 1 else 0
            share = length * (1 + ratio) / (1 + 2 * ratio)
            known = value + ratio**2 / (1 + 2 * ratio) * (value - before)
            weights = -share * below, 1 + share * (below + above + rate), -share * above
            before = value
            value, exercised = implicit_step(weights, known, payoff, exercised)
        if cash:
            dropped = np.log(np.maximum(spots - cash, spots[0]))
            value, t = np.maximum(CubicSpline(log_spots, value)(dropped), payoff), start
    return CubicSpline(log_spots, value)


def grid_prices(kind, spots, strike, t, vol, rate, div, *, size=600, dividends=()):
    """Prices at `spots`, extrapolated from two grids. `dividends` holds (time, cash) pairs."""
    points = np.log(spots)
    reach = 6 * vol * np.sqrt(t) + abs(rate - div - vol**2 / 2) * t
    reach += np.abs(points - np.log(strike)).max()
    coarse, fine = (
        solve(
            *(kind, strike, t, vol, rate, div),
            np.log(strike) + np.linspace(-reach, reach, 2 * half + 1),
            half // 5,
            dividends,
        )(points)
        for half in (size, 2 * size)
    )
    return fine + (fine - coarse) / 3
