"""Option chains: forwards, implied vols, the VIX and the purified option price."""

from fastvol._arrays.extras import require as _require

_require("polars", "cli")

from fastvol.chains._curve import ZeroCurve  # noqa: E402
from fastvol.chains._notes import collect_notes  # noqa: E402

__all__ = ["ZeroCurve", "collect_notes"]
