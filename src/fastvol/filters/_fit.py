"""What every fitted filter can do: show its path, forecast, and take in new returns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from fastvol._arrays.series import Floats, Series, as_history, as_series, read_only, whole_number
from fastvol.filters._track import Track

FitT = TypeVar("FitT", bound="Fit")

_SHORTEST_SERIES = 20
_RETURNS_PER_PARAMETER = 5


class Outcome(IntEnum):
    """How a fit ended, numbered as in the kernels. From TOO_SHORT on there are no parameters."""

    CONVERGED = 0
    STALLED = 1
    NOT_STATIONARY = 2
    EXPLOSIVE = 3
    COLLAPSED = 4
    TOO_SHORT = 5
    CONSTANT = 6
    OUT_OF_RANGE = 7


_MESSAGES = {
    Outcome.CONVERGED: "converged",
    Outcome.STALLED: "the search stopped short of an optimum",
    Outcome.NOT_STATIONARY: "persistence is at its limit of 1: there is no long-run variance",
    Outcome.EXPLOSIVE: "the series is explosive: its returns grow more than twentyfold",
    Outcome.COLLAPSED: "the variance collapses to zero, as it does when many returns are equal",
    Outcome.TOO_SHORT: "this model needs at least {minimum} returns, got {count}",
    Outcome.CONSTANT: "all {count} returns are of one size, so there is no variance to track",
    Outcome.OUT_OF_RANGE: "returns must be finite, and between 1e-60 and 1e60 in typical size",
}


def fewest_returns(parameters: int) -> int:
    return max(_SHORTEST_SERIES, _RETURNS_PER_PARAMETER * parameters)


def explain(outcome: float, count: int, minimum: int) -> str:
    return _MESSAGES[Outcome(int(outcome))].format(count=count, minimum=minimum)


def flag(value: object, name: str) -> bool:
    """`value` as a bool. Text is refused, because "no" and "zero" would count as true."""
    if not isinstance(value, (bool, np.bool_, int)) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def require_finite(series: Series) -> None:
    """NaN marks a missing return, but an infinite one would ruin all that follows it."""
    if np.isinf(series.values).any():
        row, asset = np.argwhere(np.isinf(series.values))[0]
        raise ValueError(
            f"{series.name} must be finite or NaN, got {series.values[row, asset]} at "
            f"{series.locate(int(row), int(asset))}"
        )


def describe(kind: str, fields: dict[str, Any]) -> str:
    """A dataclass's repr with six significant digits."""

    def shown(value: Any) -> str:
        if isinstance(value, np.ndarray):
            return f"[{', '.join(f'{item:.6g}' for item in value)}]"
        return f"{value:.6g}" if isinstance(value, float) else repr(value)

    return f"{kind}({', '.join(f'{name}={shown(value)}' for name, value in fields.items())})"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A filter with its parameters set, and its state after the returns seen so far."""

    converged: bool
    """Whether the parameters are a proper optimum. If not, `message` says why."""
    message: str
    """How the fit ended, in words."""
    nobs: int
    """The number of returns that the parameters were fitted to, missing ones left out."""
    periods: float
    """Returns in a year."""
    _model: Floats = field(repr=False)
    _state: Floats = field(repr=False)
    _track: Track = field(repr=False)

    @abstractmethod
    def _advance(self, returns: Floats, state: Floats, out: Floats) -> None:
        """Move `state` over `returns` in place, writing the annualised variance after each."""

    @abstractmethod
    def _forecast_each(self, returns: Floats, state: Floats, horizon: int, out: Floats) -> None:
        """As `_advance`, but writing the mean variance of the `horizon` returns after each."""

    @abstractmethod
    def _next_variance(self) -> float:
        """The annualised forecast for the coming period, before any floor."""

    @property
    def variance(self) -> Any:
        """The annualised variance after each return, which is the forecast for the next one.

        It is labelled like the returns, and NaN before the first that is present.
        """
        return self._track.joined()

    @property
    def vol(self) -> Any:
        """The square root of `variance`."""
        series = as_series(self.variance, "variance")
        return series.over_time(np.sqrt(series.values))

    def forecast_variance(self, horizon: int) -> Floats:
        """The expected annualised variance of each of the next `horizon` returns."""
        path = np.empty(whole_number(horizon, "horizon"))
        path[0] = self._next_variance()
        self._advance(np.full(len(path) - 1, np.nan), self._state.copy(), path[1:])
        return np.maximum(path, 0.0, out=path)

    def forecast(self, horizon: int) -> float:
        """The annualised vol over the next `horizon` periods: the root of the mean variance."""
        path = self.forecast_variance(horizon)
        return math.sqrt(path.sum() / len(path))

    def update(self: FitT, returns: Any) -> FitT:
        """A new fit that has also seen `returns` (one or many), with the same parameters.

        The time taken depends on the new returns alone. `variance` covers the old and the new,
        while `nobs` and the measures of fit still describe the sample that was fitted.
        """
        series = as_history([returns] if np.ndim(returns) == 0 else returns, "returns")
        require_finite(series)
        state, variance = self._continue(series.only())
        return self._moved(state, series.over_time(variance) if series.single else variance)

    def _forecasts(self, returns: Floats, horizon: int) -> Floats:
        """`forecast(horizon)` now, and after an `update` with each of `returns` in turn."""
        variances = np.empty(len(returns))
        self._forecast_each(returns, self._state.copy(), horizon, variances)
        return np.concatenate([[self.forecast(horizon)], np.sqrt(variances)])

    def _continue(self, returns: Floats) -> tuple[Floats, Floats]:
        """The state after `returns`, and the variance after each."""
        state, variance = self._state.copy(), np.empty(len(returns))
        self._advance(returns, state, variance)
        return read_only(state), read_only(np.maximum(variance, 0.0, out=variance))

    def _moved(self: FitT, state: Floats, variance: Any) -> FitT:
        return replace(self, _state=state, _track=Track(variance, self._track))
