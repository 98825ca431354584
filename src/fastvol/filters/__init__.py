"""Track a changing variance: Kalman-type filters, GARCH, and smoothers towards an implied vol."""

from fastvol.filters._batch import Fits
from fastvol.filters._garch import GarchFit, fit_garch
from fastvol.filters._kalman import KalmanFit, fit_kalman, kalman_filter
from fastvol.filters._smoother import SmoothedPath, smooth
from fastvol.filters._theta import is_stable, riccati_gains, theta_scan

__all__ = [
    "Fits",
    "GarchFit",
    "KalmanFit",
    "SmoothedPath",
    "fit_garch",
    "fit_kalman",
    "is_stable",
    "kalman_filter",
    "riccati_gains",
    "smooth",
    "theta_scan",
]
