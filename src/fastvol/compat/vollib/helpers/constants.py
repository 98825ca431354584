"""The largest and the most negative float."""

import sys

__all__ = ["FLOAT_MAX", "MINUS_FLOAT_MAX"]

FLOAT_MAX = sys.float_info.max
MINUS_FLOAT_MAX = -FLOAT_MAX
