"""Option kinds: "call", "put", "c" or "p" in any case, or +1 and −1."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol._core.elementwise import decode_objects

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import NDArray

_PIECE = 16384


def as_kinds(kind: Any) -> NDArray[Any]:
    """An array that kernels can decode. Numbers and fixed-width text are not yet checked."""
    # NumPy would turn a list that mixes words and numbers into words alone.
    kinds = np.asarray(kind, dtype=object if isinstance(kind, list | tuple) else None)
    return kinds if kinds.dtype.kind in "iufUS" else kind_signs(kinds)


def kind_signs(kinds: NDArray[Any]) -> NDArray[np.int8]:
    """+1 for each call and −1 for each put; ValueError names the first thing that is neither."""
    distinct = _without_repeats(kinds)
    signs = np.empty(distinct.size, np.int8)
    for start, piece in _decoded_pieces(distinct):
        signs[start : start + len(piece)] = piece
    return np.broadcast_to(signs.reshape(distinct.shape), kinds.shape)


def check_kinds(kinds: NDArray[Any]) -> None:
    """Raise as `kind_signs` does, in constant memory."""
    for _ in _decoded_pieces(_without_repeats(kinds)):
        pass


def _without_repeats(kinds: NDArray[Any]) -> NDArray[Any]:
    """Undo broadcasting, so that a repeated value is decoded once."""
    return kinds[(*(slice(None) if stride else slice(1) for stride in kinds.strides), ...)]


def _decoded_pieces(kinds: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.int8]]]:
    flat = kinds if kinds.ndim == 1 else kinds.flat
    for start in range(0, kinds.size, _PIECE):
        values = flat[start : start + _PIECE].tolist()
        signs = np.empty(len(values), np.int8)
        decode_objects(values, signs)
        if not signs.all():
            first = int(np.flatnonzero(signs == 0)[0])
            where = f" at position {start + first}" if kinds.size > 1 else ""
            raise ValueError(
                f"kind must be 'call', 'put', 'c', 'p', +1 or -1, got {values[first]!r}{where}"
            )
        yield start, signs
