"""vollib's finite-difference Greeks for its three models."""

from __future__ import annotations

from functools import partial
from typing import Any

from fastvol.compat._rowwise import rowwise
from fastvol.compat.vollib import _model
from fastvol.compat.vollib.helpers import numerical_greeks


def greek(name: str, *option: Any) -> Any:
    """A Greek of (flag, S, K, t, r, sigma, q), or of a forward if there is no q."""
    return rowwise(partial(_greek, name), name, _model.OPTION[: len(option)], *option)


def _greek(name: str, flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, *q: Any) -> Any:
    def price(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, carry: Any) -> Any:
        # A bump of the rate leaves a dividend yield alone, and leaves a forward where it is.
        return _model.price(flag, S, K, t, r, sigma, q[0] if q else r)

    return getattr(numerical_greeks, name)(flag, S, K, t, r, sigma, r - q[0] if q else 0.0, price)
