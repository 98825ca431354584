"""All Greeks at once, and whole DataFrames. The package's docstring describes the arguments."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol.compat.vollib_vectorized._contracts import GREEKS, Contracts

if TYPE_CHECKING:
    from collections.abc import Hashable

    from numpy.typing import DTypeLike

__all__ = ["get_all_greeks", "price_dataframe"]


def get_all_greeks(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any = None,
    *,
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """Delta, gamma, theta (per day), and rho and vega (per point), by finite differences.

    `return_as` is "dataframe", "json" for a string, or anything else for a dict of arrays.

    >>> list(get_all_greeks(["c", "p"], 49, 50, 0.5, 0.05, 0.2))
    ['delta', 'gamma', 'theta', 'rho', 'vega']
    """
    contracts = Contracts(model, flag, S, K, t, r, q, sigma=sigma)
    greeks = {name: contracts.greek(name, contracts.value) for name in GREEKS}
    if return_as == "dataframe":
        return contracts.table(greeks, dtype)
    greeks = {name: values.astype(dtype, copy=False) for name, values in greeks.items()}
    if return_as == "json":
        return json.dumps({name: values.tolist() for name, values in greeks.items()})
    return greeks


def price_dataframe(
    df: Any,
    *,
    flag_col: Hashable | None = None,
    underlying_price_col: Hashable | None = None,
    strike_col: Hashable | None = None,
    annualized_tte_col: Hashable | None = None,
    riskfree_rate_col: Hashable | None = None,
    sigma_col: Hashable | None = None,
    price_col: Hashable | None = None,
    dividend_col: Hashable | None = None,
    model: str = "black_scholes",
    inplace: bool = False,
    dtype: DTypeLike = np.float64,
) -> Any:
    """The Greeks of a pandas DataFrame of options, in the units of `get_all_greeks`.

    With `sigma_col` alone they follow a "Price" column, and with `price_col` alone an "IV" column.
    The result has the index of `df`; with `inplace` its columns go into `df` and None is returned.

    >>> import pandas as pd
    >>> df = pd.DataFrame({"f": ["c", "p"], "S": 49, "K": 50, "t": 0.5, "r": 0.05, "last": 3.0})
    >>> columns = {"flag_col": "f", "underlying_price_col": "S", "strike_col": "K"}
    >>> columns |= {"annualized_tte_col": "t", "riskfree_rate_col": "r", "price_col": "last"}
    >>> list(price_dataframe(df, **columns))
    ['IV', 'delta', 'gamma', 'theta', 'rho', 'vega']
    """
    option = [
        _column(df, "flag_col", flag_col),
        _column(df, "underlying_price_col", underlying_price_col),
        _column(df, "strike_col", strike_col),
        _column(df, "annualized_tte_col", annualized_tte_col),
        _column(df, "riskfree_rate_col", riskfree_rate_col),
        _column(df, "dividend_col", dividend_col) if model == "black_scholes_merton" else None,
    ]
    if sigma_col is None and price_col is None:
        raise ValueError("give sigma_col, price_col or both")
    price = None if price_col is None else _column(df, "price_col", price_col)
    if sigma_col is None:
        contracts = Contracts(model, *option, price=price)
        sigma = contracts.implied_vol("warn")
        columns = {"IV": sigma}
    else:
        contracts = Contracts(model, *option, sigma=_column(df, "sigma_col", sigma_col))
        sigma = contracts.value
        columns = {"Price": contracts.price()} if price is None else {}
    columns |= {name: contracts.greek(name, sigma) for name in GREEKS}
    if not inplace:
        return contracts.table(columns, dtype)
    for name, values in columns.items():
        df[name] = values.astype(dtype, copy=False)
    return None


def _column(df: Any, argument: str, label: Hashable | None) -> Any:
    if label is None:
        raise ValueError(f"{argument} is required")
    if label not in df.columns:
        raise ValueError(f"{argument} is {label!r}, but the columns are {list(df.columns)}")
    column = df[label]
    if np.ndim(column) > 1:
        raise ValueError(f"{argument} is {label!r}, which names more than one column")
    return column
