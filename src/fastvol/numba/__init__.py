"""Black-Scholes-Merton for one option at a time, inside Numba's `@njit` functions.

These call the same kernels as `fastvol.price` and give the same bits, in the same units. They work
with `parallel=True`, `nogil=True` and `cache=True`, and from plain Python too. `kind` is +1 or -1,
or "call", "put", "c" or "p" in any case. They never raise for a bad value: any other kind makes
the row invalid.
"""

from fastvol._arrays.extras import require as _require

_require("numba", "numba")

from fastvol.numba._functions import (  # noqa: E402
    Greeks,
    greeks,
    implied_vol,
    implied_vol_with_status,
    norm_cdf,
    price,
)

__all__ = ["Greeks", "greeks", "implied_vol", "implied_vol_with_status", "norm_cdf", "price"]
