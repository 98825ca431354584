"""Ways to get from mean variances over some intervals to those over others."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastvol._arrays.series import Floats, as_floats, positive_number, whole_number
from fastvol.forecasting._intervals import Intervals, evaluated, means, pair_means

# Eigenvalues below this share of the largest are rounding error: the data repeat one another.
_RANK_TOLERANCE = 1e-14
_QUADRATURE_NODES = 32
_PIECES_A_CALL = 256


@dataclass(frozen=True, eq=False)
class Observations:
    """Mean variances over intervals, and the variance of each one's measurement error."""

    intervals: Intervals
    variance: Floats
    noise: Floats


def observations(t: Any, vol: Any, start: Any, error: Any) -> Observations:
    named = {"t": t, "vol": vol, "start": start, "error": error}
    indexes = [each.index for each in named.values() if hasattr(each, "iloc")]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise ValueError("t, vol, start and error have different indexes; align them first")
    arrays = {name: np.atleast_1d(as_floats(values, name)) for name, values in named.items()}
    shape = arrays["vol"].shape
    if len(shape) > 1 or not shape[0]:
        raise ValueError(f"vol must be one or more numbers in a row, got shape {shape}")
    for name, values in arrays.items():
        if values.shape != shape and (name == "t" or values.shape != (1,)):
            raise ValueError(f"{name} must have vol's shape {shape}, got {values.shape}")
        signed = name in ("t", "start")
        if (bad := ~(np.abs(values) < 1e50) | ((values < 0) & (not signed))).any():
            rule = "finite" if signed else "finite and not negative"
            raise ValueError(f"{name} must be {rule}, got {values[bad][0]} in row {bad.argmax()}")
    intervals = Intervals.between(arrays["start"], arrays["t"])
    return Observations(intervals, arrays["vol"] ** 2, (2 * arrays["vol"] * arrays["error"]) ** 2)


class TermModel(ABC):
    @abstractmethod
    def _project(self, known: Observations, wanted: Intervals) -> tuple[Floats, Floats]:
        """The mean variance over each wanted interval, and its standard error or NaN."""


@dataclass(frozen=True)
class Linear(TermModel):
    """Total variance joined by straight lines, which go on beyond the first and last."""

    def _project(self, known: Observations, wanted: Intervals) -> tuple[Floats, Floats]:
        spans = known.intervals
        if np.any((spans.start == 0) == (spans.end == 0)):
            raise ValueError("the linear model takes no spot or forward vol; use heston")
        times = np.r_[0, spans.start + spans.end]
        knots, which = np.unique(times, return_inverse=True)
        totals = knots * np.bincount(which, np.r_[0, known.variance]) / np.bincount(which)
        forwards = np.diff(totals) / np.diff(knots)
        edges = np.r_[-np.inf, knots[1:-1], np.inf]
        overlaps = np.diff(np.clip(edges, wanted.start[:, None], wanted.end[:, None]), axis=1)
        spot = forwards[np.searchsorted(edges, wanted.start, side="right") - 1]
        total = np.sum(overlaps * forwards, axis=1)
        variance = np.divide(total, wanted.length, out=spot, where=wanted.length > 0)
        return variance, np.full(len(wanted), np.nan)


class _Expansion(TermModel):
    @abstractmethod
    def _means(self, over: Intervals) -> Floats:
        """Intervals × functions."""

    def _project(self, known: Observations, wanted: Intervals) -> tuple[Floats, Floats]:
        # The shortest solution, as the pseudoinverse gives it.
        weights = np.linalg.lstsq(self._means(known.intervals), known.variance, rcond=None)[0]
        return np.sum(self._means(wanted) * weights, axis=1), np.full(len(wanted), np.nan)


@dataclass(frozen=True)
class SineBasis(_Expansion):
    """Spot variance as a constant plus sin(2πjt/`period`), j = 1 to `terms`, t in years.

    The defaults are Klebaner, Le and Liptser's. The curve swings between the data.

    >>> from fastvol.forecasting import project_vol
    >>> curve = project_vol([0.25, 1], [0.15, 0.135], model=SineBasis(terms=4))
    >>> round(curve.implied(1).vol, 6)
    0.135
    """

    terms: int = 20
    period: float = 6.0

    def __post_init__(self) -> None:
        whole_number(self.terms, "terms", minimum=0)
        positive_number(self.period, "period")

    def _means(self, over: Intervals) -> Floats:
        cycles = np.arange(1, self.terms + 1) / self.period
        middles = np.sin(np.pi * np.outer(over.start + over.end, cycles))
        sines = middles * np.sinc(np.outer(over.length, cycles))
        return np.column_stack([np.ones(len(over)), sines])


@dataclass(frozen=True)
class Basis(_Expansion):
    """Spot variance as a weighted sum of `functions`, each of an array of times in years.

    With more functions than data the shortest weights are taken, so the functions' scales matter.
    With fewer, the fit is by least squares.

    >>> from fastvol.forecasting import project_vol
    >>> basis = Basis([lambda t: 1, lambda t: np.exp(-2 * t)])
    >>> round(project_vol([0.25, 1], [0.15, 0.135], model=basis).implied(0.5).vol, 4)
    0.1436
    """

    functions: Sequence[Callable[[Floats], Any]]

    def __post_init__(self) -> None:
        functions = () if callable(self.functions) else tuple(self.functions)
        if not functions or not all(map(callable, functions)):
            raise TypeError(f"functions must be a list of functions, got {self.functions!r}")
        object.__setattr__(self, "functions", functions)

    def _means(self, over: Intervals) -> Floats:
        columns = (means(f, f"basis function {i}", over) for i, f in enumerate(self.functions))
        return np.column_stack(list(columns))


class RandomModel(TermModel):
    """The best linear predictor, from the first two moments of spot variance."""

    @abstractmethod
    def _mean(self, over: Intervals) -> Floats: ...

    @abstractmethod
    def _covariance(self, first: Intervals, second: Intervals) -> Floats:
        """Of the mean variances over the two, which broadcast."""

    def _project(self, known: Observations, wanted: Intervals) -> tuple[Floats, Floats]:
        spans = known.intervals
        surprise = known.variance - self._mean(spans)
        sizes, axes = np.linalg.eigh(self._covariance(spans[:, None], spans) + np.diag(known.noise))
        if sizes[0] < -1e-6 * abs(sizes[-1]):
            raise ValueError(f"the covariance is not positive semidefinite: eigenvalue {sizes[0]}")
        kept = sizes > _RANK_TOLERANCE * sizes[-1]
        whitening = axes[:, kept] / np.sqrt(sizes[kept])
        # einsum, unlike BLAS, gives a row the same bits wherever it stands.
        loadings = np.einsum("ij,jk->ik", self._covariance(wanted[:, None], spans), whitening)
        variance = self._mean(wanted) + np.sum(loadings * (surprise @ whitening), axis=1)
        unexplained = self._covariance(wanted, wanted) - np.sum(loadings**2, axis=1)
        return variance, np.sqrt(np.maximum(unexplained, 0))


@dataclass(frozen=True)
class VarianceProcess(RandomModel):
    """Spot variance as any process with this `mean(t)` and `covariance(s, u)`.

    Both take arrays of times in years. The covariance is averaged by Gauss-Legendre quadrature, so
    it should be smooth except where s = u.

    >>> from fastvol.forecasting import project_vol
    >>> process = VarianceProcess(lambda t: 0.12**2, lambda s, u: 1e-4 * np.exp(-abs(s - u)))
    >>> round(project_vol([0.25, 1], [0.15, 0.135], model=process).implied(0.5).vol, 4)
    0.1445
    """

    mean: Callable[[Floats], Any]
    covariance: Callable[[Floats, Floats], Any]

    def __post_init__(self) -> None:
        for name in ("mean", "covariance"):
            if not callable(getattr(self, name)):
                raise TypeError(f"{name} must be a function, got {getattr(self, name)!r}")

    def _mean(self, over: Intervals) -> Floats:
        return means(self.mean, "mean", over)

    def _covariance(self, first: Intervals, second: Intervals) -> Floats:
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
        x, y = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
        square = np.outer(weights, weights).ravel() / 4

        def mean(early: Intervals, late: Intervals, shares: Floats, weights: Floats) -> Floats:
            result = np.empty(len(early))
            for at in range(0, len(early), _PIECES_A_CALL):
                part = np.s_[at : at + _PIECES_A_CALL, None]
                s = early.start[part] + early.length[part] * shares
                u = late.start[part] + late.length[part] * y
                result[part[0]] = (evaluated(self.covariance, "covariance", s, u) * weights).sum(1)
            return result

        return pair_means(
            first,
            second,
            # Twice the triangle s < u, which has the kink on its edge.
            within=lambda piece: mean(piece, piece, x * y, 2 * y * square),
            across=lambda early, late: mean(early, late, x, square),
        )
