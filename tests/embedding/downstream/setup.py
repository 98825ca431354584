"""Build the two modules as any other project would."""

from Cython.Build import cythonize
from setuptools import Extension, setup

import fastvol

QUICK = ["-O0", "-g0"]
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror"]

setup(
    ext_modules=[
        *cythonize([Extension("cython_user", ["cython_user.pyx"], extra_compile_args=QUICK)]),
        Extension(
            "c_user",
            ["c_user.c", "c_user_calls.c"],
            include_dirs=[fastvol.get_include()],
            extra_compile_args=QUICK + STRICT,
        ),
    ]
)
