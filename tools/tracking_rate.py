"""Measure how fast the filters' tracking error falls with the sample length n.

The slides bound it by n^(−2(k+1)/(2k+3)) for a fixed ϑ. Run: python tools/tracking_rate.py
"""

import numpy as np

from fastvol.filters import fit_kalman, kalman_filter

# About the best ϑ for this variance, for each order.
THETAS = {0: 1.7, 1: 15.0}


def variance_at(time):
    return 0.04 * (1 + 0.5 * np.sin(2 * np.pi * time))


def tracking_error(order, n, rng, *, tuned):
    """The mean of (v − v̂)² on one path, after the first quarter, where the start is forgotten."""
    variance = variance_at(np.arange(n) / n)
    returns = rng.normal(0, np.sqrt(variance / n))
    if tuned:
        fit = fit_kalman(returns, order=order, mean_reverting=False, periods=n)
    else:
        fit = kalman_filter(returns, THETAS[order], order=order, periods=n)
    return np.mean((fit.variance[:-1] - variance[1:])[n // 4 :] ** 2)


def measured_rate(order, sizes, paths, *, tuned=False):
    """The slope of log error on log n, and its standard error from the spread of the paths."""
    rng = np.random.default_rng(order)
    errors = np.array(
        [[tracking_error(order, n, rng, tuned=tuned) for _ in range(paths)] for n in sizes]
    )
    means = errors.mean(axis=1)
    weights = means * np.sqrt(paths) / errors.std(axis=1, ddof=1)
    line, covariance = np.polyfit(np.log(sizes), np.log(means), 1, w=weights, cov="unscaled")
    return line[0], np.sqrt(covariance[0, 0])


def main():
    sizes = 4 ** np.arange(5, 10)
    print("| Order k | The slides' exponent | Measured, ϑ fixed | Measured, ϑ tuned |\n|-|-|-|-|")
    for order in THETAS:
        rates = [measured_rate(order, sizes, 100, tuned=tuned) for tuned in (False, True)]
        cells = " | ".join(f"{slope:.3f} ± {error:.3f}" for slope, error in rates)
        print(f"| {order} | {-2 * (order + 1) / (2 * order + 3):.3f} | {cells} |".replace("-", "−"))


if __name__ == "__main__":
    main()
