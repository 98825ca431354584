"""Option prices, implied volatility and volatility forecasts on SIMD kernels."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from fastvol._arrays.status import Status
from fastvol._core import cpu_level

__version__ = "0.1.0"

# Loaded on first use, so that importing fastvol loads no SciPy, table or plot library.
_LAZY_NAMES = {
    "history": ("fit_anh_inoue", "fit_fourier", "hv", "rolling_vol"),
    "filters": ("fit_garch", "fit_kalman", "theta_scan"),
    "forecasting": ("backtest", "forecast"),
    "chains": ("model_free_variance", "purified", "solve_chain", "vix"),
    "io": ("read_chain", "read_prices"),
}

__all__ = ["Status", "cpu_level"]

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for package, names in _LAZY_NAMES.items():
            if name == package or name in names:
                module = _import_module(f"fastvol.{package}")
                globals()[name] = module if name == package else getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'fastvol' has no attribute {name!r}")
