"""Say what to install when an optional dependency is missing."""

from __future__ import annotations

from importlib.util import find_spec


def require(module: str, extra: str) -> None:
    """Raise ImportError, naming the extra that brings it, unless `module` is installed."""
    if find_spec(module) is None:
        raise ImportError(
            f"this needs {module}, which comes with fastvol's '{extra}' extra: run "
            f'pip install ".[{extra}]" in a clone of fastvol, or pip install {module}',
            name=module,
        )
