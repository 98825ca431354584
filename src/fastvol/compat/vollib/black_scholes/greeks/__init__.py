"""Black-Scholes Greeks, by formula and by finite differences."""

from fastvol.compat.vollib.black_scholes.greeks import analytical, numerical

__all__ = ["analytical", "numerical"]
