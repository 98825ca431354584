"""Option prices, Greeks and implied vols. The top-level package exports these names."""

from fastvol.pricing._european import greeks, implied_vol, norm_cdf, price
from fastvol.pricing._model_free import model_free_variance
from fastvol.pricing._results import Greeks

__all__ = ["Greeks", "greeks", "implied_vol", "model_free_variance", "norm_cdf", "price"]
