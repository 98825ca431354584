"""py_vollib_vectorized's functions on fastvol's kernels. Importing this patches nothing.

Inputs are scalars, lists, arrays, Series or one-column DataFrames, flattened and then broadcast.
`return_as` is "dataframe", "series", or anything else for a NumPy array; pandas results have the
index of the pandas inputs. `dtype` is the type of the result, and arithmetic is always float64.
`model` is "black", "black_scholes" or "black_scholes_merton", and only the last one reads `q`.
"""

from fastvol.compat.vollib_vectorized.api import get_all_greeks, price_dataframe
from fastvol.compat.vollib_vectorized.greeks import (
    delta as vectorized_delta,
    gamma as vectorized_gamma,
    rho as vectorized_rho,
    theta as vectorized_theta,
    vega as vectorized_vega,
)
from fastvol.compat.vollib_vectorized.implied_volatility import (
    vectorized_implied_volatility,
    vectorized_implied_volatility_black,
)
from fastvol.compat.vollib_vectorized.models import (
    vectorized_black,
    vectorized_black_scholes,
    vectorized_black_scholes_merton,
)

__all__ = [
    "get_all_greeks",
    "price_dataframe",
    "vectorized_black",
    "vectorized_black_scholes",
    "vectorized_black_scholes_merton",
    "vectorized_delta",
    "vectorized_gamma",
    "vectorized_implied_volatility",
    "vectorized_implied_volatility_black",
    "vectorized_rho",
    "vectorized_theta",
    "vectorized_vega",
]
