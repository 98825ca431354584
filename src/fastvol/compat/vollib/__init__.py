"""vollib's modules, argument orders, units and exceptions on fastvol's kernels.

Replace `vollib.` (or `py_vollib.`) by `fastvol.compat.vollib.` in a program's imports. Every
function also takes arrays and dataframe columns; there a bad row is NaN and raises nothing.
"""

from fastvol.compat.vollib import (
    black,
    black_scholes,
    black_scholes_merton,
    helpers,
    lets_be_rational,
)

__all__ = ["black", "black_scholes", "black_scholes_merton", "helpers", "lets_be_rational"]
