"""Give a formula written for scalars and NumPy arrays every container that fastvol takes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol._arrays.containers import Job, run_job
from fastvol._arrays.kinds import KindError, as_kinds, kind_signs
from fastvol._arrays.rows import as_numbers, common_shape

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

_SCALARS = frozenset({float, int, str, np.float64})


def are_scalars(values: Sequence[Any]) -> bool:
    return _SCALARS.issuperset(map(type, values))


def rowwise(formula: Callable[..., Any], result: str, names: tuple[str, ...], *values: Any) -> Any:
    """`formula(*values)` in the values' own container. A bad flag is a KeyError, as in vollib."""
    try:
        if are_scalars(values):
            return formula(*values)
        return run_job(Job(partial(_on_arrays, formula, names), names, (result,)), values)[0]
    except KindError as error:
        raise flag_error(error) from None


def flag_signs(flag: Any) -> Any:
    """+1 for each call and −1 for each put."""
    try:
        return kind_signs(as_kinds(flag))
    except KindError as error:
        raise flag_error(error) from None


def flag_error(error: KindError) -> KeyError:
    return KeyError(str(error).replace("kind", "flag", 1))


def _on_arrays(
    formula: Callable[..., Any], names: tuple[str, ...], values: Sequence[Any], *unused: Any
) -> list[Any]:
    arrays = [
        as_kinds(value) if name == "kind" else as_numbers(value, name).astype(float, copy=False)
        for name, value in zip(names, values, strict=True)
    ]
    common_shape(names, arrays)
    with np.errstate(all="ignore"):  # a bad row is NaN, without a warning
        return [formula(*(array if array.ndim else array.item() for array in arrays))]


def choose(condition: Any, special: Callable[[], Any], usual: Callable[[], Any]) -> Any:
    """`special()` where `condition` holds and `usual()` elsewhere, each called only if needed."""
    if isinstance(condition, bool | np.bool_):
        return special() if condition else usual()
    if not condition.any():
        return usual()
    with np.errstate(all="ignore"):  # each also runs on the rows that are the other's
        return np.where(condition, special(), usual())
