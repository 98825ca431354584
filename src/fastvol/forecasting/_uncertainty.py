"""An interval for the coming vol, from how far a method has missed before."""

from __future__ import annotations

import numpy as np

from fastvol._arrays.series import Floats, finite_number
from fastvol.forecasting._averages import known_rows, ratio
from fastvol.forecasting._method import REFIT, spans_of

REMEMBERED_MISSES = 2520
_RECENT_MISSES = 504
# Until there are misses to go by, the coming variance is taken to be as uncertain as an estimate
# from this many returns. That gave the stated coverage at 5 to 126 days on data before 2004.
_DEGREES_OF_FREEDOM = 8
# The number of separate horizons at which the misses count as much as that assumption.
_ASSUMPTION_WEIGHT = 20


def checked_level(level: float) -> float:
    if not 0 < finite_number(level, "level") < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.9, got {level}")
    return float(level)


def intervals(vols: Floats, realised: Floats, horizon: int, level: float, first: int) -> Floats:
    """The lower and upper ends, 2 × time, from row `first` on."""
    from scipy.special import fdtri

    tails, freedom = [(1 - level) / 2, (1 + level) / 2], _DEGREES_OF_FREEDOM
    # Normal returns with an inverse-gamma variance have a mean square that follows Fisher's F.
    assumed = np.sqrt(fdtri(horizon, freedom, tails) * (freedom - 2) / freedom)
    misses, ends = ratio(realised, vols), np.full((2, len(vols)), np.nan)
    for row, stop in spans_of(first, len(vols), REFIT):
        seen = misses[known_rows(row, horizon, REMEMBERED_MISSES)]
        seen, factors = seen[~np.isnan(seen)], assumed
        if len(seen):
            # Misses come in spells, so either memory alone covers a point or two too little.
            both = np.array([np.quantile(each, tails) for each in (seen, seen[-_RECENT_MISSES:])])
            trust = len(seen) / (len(seen) + _ASSUMPTION_WEIGHT * horizon)
            factors = assumed + trust * ([both[:, 0].min(), both[:, 1].max()] - assumed)
        ends[:, row:stop] = np.outer(factors, vols[row:stop])
    return ends
