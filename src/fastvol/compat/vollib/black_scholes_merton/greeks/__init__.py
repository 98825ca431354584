"""Black-Scholes-Merton Greeks, by formula and by finite differences."""

from fastvol.compat.vollib.black_scholes_merton.greeks import analytical, numerical

__all__ = ["analytical", "numerical"]
