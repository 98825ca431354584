"""A path that grows at its end without being copied."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from fastvol._arrays.series import as_series, read_only


class Track:
    """Labelled pieces, linked newest to oldest and joined when first read."""

    __slots__ = ("_link",)

    def __init__(self, piece: Any, earlier: Track | None = None) -> None:
        # One attribute, so that a reader in another thread never sees half of a change.
        self._link = (piece, earlier)

    def joined(self) -> Any:
        piece, earlier = self._link
        if earlier is not None:
            pieces = [piece]
            while earlier is not None:
                piece, earlier = earlier._link
                pieces.append(piece)
            piece = _concatenate(pieces[::-1])
            self._link = (piece, None)
        return piece

    def __reduce__(self) -> tuple[type[Track], tuple[Any]]:
        return Track, (self.joined(),)


def _concatenate(pieces: list[Any]) -> Any:
    """Labels survive where every piece has the same kind."""
    pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
    first = pieces[0]
    library = type(first).__module__.partition(".")[0]
    if all(type(piece) is type(first) for piece in pieces):
        if library == "pandas":
            return sys.modules[library].concat(pieces)
        if library == "polars" and (first.__class__.__name__ == "Series" or _one_schema(pieces)):
            return sys.modules[library].concat(pieces)
        if library == "xarray":
            timed = [dim for dim in first.dims if str(dim).lower() in ("time", "date")]
            return sys.modules[library].concat(pieces, dim=(timed or first.dims)[0])
        if isinstance(first, np.ma.MaskedArray):
            return sys.modules["numpy.ma"].concatenate(pieces)
    parts = [as_series(piece, "variance") for piece in pieces]
    values = np.concatenate([part.values for part in parts])
    return read_only(values[:, 0] if parts[0].single else values)


def _one_schema(frames: list[Any]) -> bool:
    return all(frame.schema == frames[0].schema for frame in frames)
