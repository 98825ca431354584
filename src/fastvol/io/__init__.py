"""Files and frames in, files out."""

from fastvol._arrays.extras import require as _require

_require("polars", "cli")

from fastvol.io._atomic import atomic_path  # noqa: E402
from fastvol.io._write import write_table  # noqa: E402

__all__ = ["atomic_path", "write_table"]
