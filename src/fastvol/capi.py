"""What compiled code binds to: `cimport fastvol.capi` in Cython, or `fastvol.h` in C and C++."""

import os

from fastvol._core import exports

__all__ = ["get_include"]

# Cython and fastvol.h both look functions up here, by name and signature. The build for the
# running CPU supplies them, so a module compiled against this name runs on any machine.
__pyx_capi__ = exports.__pyx_capi__


def get_include() -> str:
    """The folder that holds fastvol.h, for a C or C++ compiler's include path.

    >>> os.path.isfile(os.path.join(get_include(), "fastvol.h"))
    True
    """
    return os.path.join(os.path.dirname(os.path.abspath(__file__)), "include")
