"""Option prices, implied volatility and volatility forecasts on SIMD kernels."""

import typing as _typing
from importlib import import_module as _import_module

from fastvol._arrays.status import Status
from fastvol._core import cpu_level
from fastvol.pricing import Greeks, greeks, implied_vol, norm_cdf, price

__version__ = "0.1.0"

__all__ = ["Greeks", "Status", "cpu_level", "greeks", "implied_vol", "norm_cdf", "price"]

# Loaded on first use, so that importing fastvol loads no SciPy, table or plot library.
_LAZY_NAMES = {
    "american": (),
    "bachelier": (),
    "black76": (),
    "history": ("fit_anh_inoue", "fit_fourier", "hv", "rolling_vol"),
    "filters": ("fit_garch", "fit_kalman", "theta_scan"),
    "forecasting": ("backtest", "forecast"),
    "chains": ("model_free_variance", "purified", "solve_chain", "vix"),
    "io": ("read_chain", "read_prices"),
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for package, names in _LAZY_NAMES.items():
            if name == package or name in names:
                module = _import_module(f"fastvol.{package}")
                globals()[name] = module if name == package else getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'fastvol' has no attribute {name!r}")

    def __dir__() -> list[str]:
        lazy = [name for package, names in _LAZY_NAMES.items() for name in (package, *names)]
        return sorted({*globals(), *lazy})
