"""The filters as plain loops in the slides' units, and series to try them on."""

import functools
import math

import numpy as np
from scipy import linalg, stats


@functools.cache
def sp500_returns():
    from arch.data import sp500

    return np.diff(np.log(sp500.load()["Close"].to_numpy()))


def riccati_row(order):
    """The first row of U in aU + Ua' + B − UA'AU = 0, from SciPy's general solver."""
    unit = np.eye(order + 1)
    shift, noise = np.eye(order + 1, k=1), np.outer(unit[-1], unit[-1])
    return linalg.solve_continuous_are(shift.T, unit[:, :1], noise, np.eye(1))[0]


def kalman_matrices(theta, n, order, reversion=None):
    """The noise-free transition and the gains."""
    j = np.arange(order + 1)
    gains = riccati_row(order) * theta ** ((j + 1) / (order + 1))
    gains /= float(n) ** ((2 * order + 2 - j) / (2 * order + 3))
    transition = np.eye(order + 1) + np.eye(order + 1, k=1) / n
    if reversion is not None:
        transition[-1] -= np.asarray(reversion)[::-1] / n
    return transition, gains


def kalman_loop(squares, theta, n, order, start, reversion=None, level=0.0):
    """The level after each step, and the mean squared innovation."""
    transition, gains = kalman_matrices(theta, n, order, reversion)
    state, levels, errors = np.r_[start, np.zeros(order)], [], []
    for square in squares:
        errors.append(square - state[0])
        state = transition @ state + gains * np.nan_to_num(errors[-1])
        state[-1] += 0.0 if reversion is None else reversion[-1] * level / n
        levels.append(state[0])
    return np.array(levels), np.nanmean(np.square(errors))


def garch_loop(returns, mu, omega, alpha, gamma, beta, start):
    """The variance before each return, and one more. A missing square is its own forecast."""
    depth = max(len(alpha), len(beta))
    squares, falls, variances = [start] * depth, [start / 2] * depth, [start] * depth
    for residual in [*(np.asarray(returns) - mu).tolist(), math.nan]:
        h = omega
        for weights, past in ((alpha, squares), (gamma, falls), (beta, variances)):
            h += sum(weight * past[-1 - lag] for lag, weight in enumerate(weights))
        variances.append(h)
        squares.append(h if math.isnan(residual) else residual**2)
        falls.append(h / 2 if math.isnan(residual) else residual**2 * (residual < 0))
    return np.array(variances[depth:])


def garch_logliks(returns, params):
    """Each return's log-likelihood, starting from the mean squared residual."""
    mu = params.get("mu", 0.0)
    groups = [
        [value for name, value in params.items() if name.startswith(group)]
        for group in ("alpha", "gamma", "beta")
    ]
    variance = garch_loop(returns, mu, params["omega"], *groups, np.nanmean((returns - mu) ** 2))
    if "nu" in params:
        nu = params["nu"]
        each = stats.t.logpdf(returns, nu, mu, np.sqrt(variance[:-1] * (nu - 2) / nu))
    else:
        each = stats.norm.logpdf(returns, mu, np.sqrt(variance[:-1]))
    return each[~np.isnan(returns)]


def simulate_garch(n, *, seed, mu=0.0, omega=2e-6, alpha=0.08, gamma=0.0, beta=0.9, nu=None):
    rng = np.random.default_rng(seed)
    draws = rng.standard_normal(n) if nu is None else rng.standard_t(nu, n) * (1 - 2 / nu) ** 0.5
    variance, returns = omega / max(1 - alpha - gamma / 2 - beta, 0.01), []
    for draw in draws.tolist():
        residual = math.sqrt(variance) * draw
        returns.append(mu + residual)
        variance = omega + (alpha + gamma * (residual < 0)) * residual**2 + beta * variance
    return np.array(returns)
