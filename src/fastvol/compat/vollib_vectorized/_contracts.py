"""Read py_vollib_vectorized's arguments, compute on them, and shape its results."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol import pricing
from fastvol._arrays.kinds import KindError
from fastvol._arrays.status import Status
from fastvol.compat._rowwise import flag_error
from fastvol.compat.vollib import _model, _numerical, _spot_differences
from fastvol.compat.vollib._errors import out_of_bounds
from fastvol.compat.vollib_vectorized._inputs import flat_columns

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

GREEKS = ("delta", "gamma", "theta", "rho", "vega")

_MODELS = ("black", "black_scholes", "black_scholes_merton")
_ON_ERROR = ("raise", "warn", "ignore")
_BOUNDS = {Status.BELOW_INTRINSIC: "Below Intrinsic", Status.ABOVE_MAXIMUM: "Above Maximum Price"}
_LISTED_ROWS = 20
_CENT = 0.01


class Contracts:
    """Options as flat arrays that broadcast, NaN where missing. `value` is a vol or a price."""

    def __init__(
        self, model: str, flag: Any, S: Any, K: Any, t: Any, r: Any, q: Any, **value: Any
    ) -> None:
        if model not in _MODELS:
            raise ValueError(f"model must be one of {', '.join(_MODELS)}; got {model!r}")
        if model == "black_scholes_merton" and q is None:
            raise ValueError("the black_scholes_merton model needs a dividend yield, q")
        self.model = model
        inputs = {"kind": flag, "S": S, "K": K, "t": t, "r": r, **value}
        inputs["q"] = {"black": r, "black_scholes": 0.0}.get(model, q)
        try:
            arrays, self.index = flat_columns(inputs)
        except KindError as error:
            raise flag_error(error) from None
        self.flag, self.S, self.K, self.t, self.r, self.value, self.q = arrays

    def price(self) -> Any:
        return _model.price(self.flag, self.S, self.K, self.t, self.r, self.value, self.q)

    def greek(self, name: str, sigma: Any) -> Any:
        option = (self.flag, self.S, self.K, self.t, self.r, sigma, self.q)
        if name not in ("delta", "gamma"):
            return _numerical.greek(name, *(option[:-1] if self.model == "black" else option))
        # py_vollib_vectorized steps by a cent, where vollib steps by 1%.
        step = _CENT * np.minimum(self.S, 1.0)
        with np.errstate(all="ignore"):
            return getattr(_spot_differences, name)(step, _model.price, *option)

    def implied_vol(self, on_error: str) -> Any:
        """Call this straight from a public function, so that a warning points at its caller."""
        if on_error not in _ON_ERROR:
            raise ValueError(f"on_error must be one of {', '.join(_ON_ERROR)}; got {on_error!r}")
        option = (self.flag, self.S, self.K, self.t, self.value)
        try:
            vol, status = pricing.implied_vol(*option, rate=self.r, div=self.q, return_status=True)
        except KindError as error:
            raise flag_error(error) from None
        if on_error == "ignore" or not status.any():
            return vol
        for bound, words in _BOUNDS.items():
            rows = np.flatnonzero(status == int(bound))
            if len(rows) and on_error == "raise":
                raise out_of_bounds(bound, f"the price at position {rows[0]}")
            if len(rows):
                more = f" and {len(rows) - _LISTED_ROWS} more" if len(rows) > _LISTED_ROWS else ""
                listed = rows[:_LISTED_ROWS].tolist()
                warnings.warn(f"Found {words} contracts at index {listed}{more}", stacklevel=3)
        return vol

    def column(self, name: str, values: NDArray[Any], return_as: str, dtype: DTypeLike) -> Any:
        if return_as == "dataframe":
            return self.table({name: values}, dtype)
        values = values.astype(dtype, copy=False)
        if return_as == "series":
            return _pandas().Series(values, self.index, name=name, copy=False)
        return values

    def table(self, columns: dict[str, NDArray[Any]], dtype: DTypeLike) -> Any:
        typed = {name: values.astype(dtype, copy=False) for name, values in columns.items()}
        return _pandas().DataFrame(typed, self.index, copy=False)


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError(
            'a DataFrame or Series needs pandas: pip install pandas, or pass return_as="numpy"',
            name="pandas",
        ) from None
    return pandas
