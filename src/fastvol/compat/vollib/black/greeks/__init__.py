"""Black (1976) Greeks, by formula and by finite differences."""

from fastvol.compat.vollib.black.greeks import analytical, numerical

__all__ = ["analytical", "numerical"]
