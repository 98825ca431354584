"""One series or time × assets: float64 for the kernels, and the labels back on their results.

A dataframe library is looked up in `sys.modules` and never imported: whoever passes one of its
objects has loaded it already.
"""

from __future__ import annotations

import math
import numbers
import operator
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TIME_DIMENSIONS = ("time", "date")


def whole_number(value: object, name: str, *, minimum: int = 1, maximum: int | None = None) -> int:
    """`value` as an int within the bounds. 22.0 passes; 22.5, True and "22" do not."""
    if isinstance(value, (float, np.floating)):
        if not float(value).is_integer():
            raise ValueError(f"{name} must be a whole number, got {value}")
        value = int(value)
    is_flag_or_array = isinstance(value, (bool, np.bool_)) or getattr(value, "ndim", 0) > 0
    if is_flag_or_array or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    number = operator.index(value)
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {number}")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {number}")
    return number


def finite_number(value: object, name: str) -> float:
    """`value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive_number(value: object, name: str, *, allow_zero: bool = False) -> float:
    """`value` as a finite float above zero, or from zero up with `allow_zero`."""
    number = finite_number(value, name)
    if number < 0 or (number == 0 and not allow_zero):
        bound = "zero or more" if allow_zero else "positive"
        raise ValueError(f"{name} must be {bound}, got {value}")
    return number


def as_floats(data: Any, name: str) -> Floats:
    """Numbers of any shape and dtype as aligned float64, NaN where missing. May be a view."""
    if type(data) is not np.ndarray:
        data = _unwrapped(data, name)
    if data.dtype.kind not in "fiuO":
        raise TypeError(f"{name} must hold real numbers, got dtype {data.dtype}")
    if data.dtype.kind == "O":
        return _from_objects(data, name)
    if data.dtype == np.float64 and data.flags.aligned:
        return data  # type: ignore[no-any-return]
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        return np.array(data, dtype=np.float64)


def _unwrapped(data: Any, name: str) -> NDArray[Any]:
    if _is(data, "numpy.ma", "MaskedArray"):
        return np.where(np.ma.getmaskarray(data), np.nan, as_floats(np.asarray(data.data), name))
    if _is(data, "pandas", "Series") and data.dtype.kind in "fiu":
        return data.to_numpy(dtype=np.float64, na_value=np.nan)  # type: ignore[no-any-return]
    if _is(data, "polars", "Series") and (
        data.dtype.is_numeric() or data.null_count() == len(data)
    ):
        return data.cast(sys.modules["polars"].Float64).to_numpy()  # type: ignore[no-any-return]
    try:
        return np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None


def _from_objects(data: NDArray[Any], name: str) -> Floats:
    missing = getattr(sys.modules.get("pandas"), "NA", None)

    def convert(item: Any) -> float:
        if item is None or item is missing:
            return math.nan
        if isinstance(item, (bool, complex)) or not isinstance(item, numbers.Number):
            raise TypeError(f"{name} must hold real numbers, got {item!r}")
        return float(item)  # type: ignore[arg-type]

    return np.array([convert(item) for item in data.flat], dtype=np.float64).reshape(data.shape)


def _is(data: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return any(isinstance(data, getattr(module, name, ())) for name in classes)


@dataclass(frozen=True)
class Series:
    """Observations over time, oldest first, and what it takes to label results like them."""

    values: Floats
    """Time × assets, also for one series. Any strides; often the caller's memory: never write."""
    single: bool
    """Whether the input was one-dimensional."""
    name: str
    """The argument's name, for messages."""
    labels: _Labels

    def __len__(self) -> int:
        return len(self.values)

    @property
    def assets(self) -> int:
        return int(self.values.shape[1])

    @property
    def labelled(self) -> bool:
        """Whether results come back as something other than plain arrays."""
        return type(self.labels) is not _Labels

    @property
    def asset_names(self) -> list[Any]:
        """Column labels, or positions where there are none."""
        return self.labels.asset_names() or list(range(self.assets))

    def by_asset(self) -> Floats:
        """Assets × time, C-contiguous: one row a series. Copied only if need be."""
        return np.ascontiguousarray(self.values.T)

    def only(self) -> Floats:
        """The one series, contiguous, for functions that take no more than one."""
        if self.assets != 1:
            raise ValueError(f"{self.name} must be one series, got {self.assets} columns")
        return np.ascontiguousarray(self.values[:, 0])

    def over_time(self, result: NDArray[Any]) -> Any:
        """Label a time × assets result (1-D will do for one series) like the input."""
        return self.labels.over_time(self._shaped(result))

    def over(self, result: NDArray[Any], index: Any, index_name: str) -> Any:
        """Label a result whose rows are not times but `index`, such as lags or horizons."""
        return self.labels.over(self._shaped(result), index, index_name)

    def per_asset(self, result: NDArray[Any]) -> Any:
        """One value an asset: a Python scalar for one series, else labelled by asset."""
        return result.item() if self.single else self.labels.per_asset(result)

    def locate(self, row: int, asset: int = 0) -> str:
        """Name a cell for a message: "row 3", "row 3 (2020-01-06) of column 'IBM'"."""
        label = self.labels.time_label(row)
        place = f"row {row}" if label is None or str(label) == str(row) else f"row {row} ({label})"
        return place if self.single else f"{place} of column {self.asset_names[asset]!r}"

    def require_aligned(self, other: Series) -> None:
        """Raise unless `other` has the same shape and, where both have labels, the same ones."""
        if self.values.shape != other.values.shape:
            shapes = [len(each) if each.single else each.values.shape for each in (self, other)]
            raise ValueError(
                f"{self.name} and {other.name} must have one shape, got {shapes[0]} and {shapes[1]}"
            )
        alike = type(self.labels) is type(other.labels)
        if not self.same_times(other) or (alike and self.asset_names != other.asset_names):
            raise ValueError(
                f"{self.name} and {other.name} have different indexes or columns; align them first"
            )

    def same_times(self, other: Series) -> bool:
        """False if both have time labels of one library, and they differ."""
        return type(self.labels) is not type(other.labels) or self.labels.same_times(other.labels)

    def _shaped(self, result: NDArray[Any]) -> NDArray[Any]:
        if self.single:
            return result if result.ndim == 1 else result[:, 0]
        return result[:, np.newaxis] if result.ndim == 1 else result


def as_series(data: Any, name: str, *, minimum: int = 0) -> Series:
    """Read one series or time × assets, of at least `minimum` rows. Missing becomes NaN."""
    labels = _labels_of(data)
    values = labels.numbers(name)
    if values.ndim not in (1, 2):
        got = f"shape {values.shape}" if values.ndim else f"the single value {values}"
        raise ValueError(f"{name} must be one series or time × assets, got {got}")
    if len(values) < minimum:
        raise ValueError(f"{name} needs at least {minimum} rows, got {len(values)}")
    single = values.ndim == 1
    return Series(values[:, np.newaxis] if single else values, single, name, labels)


def _labels_of(data: Any) -> _Labels:
    if type(data) is np.ndarray:
        return _Labels(data)
    if _is(data, "pandas", "Series", "DataFrame"):
        return _PandasLabels(data)
    if _is(data, "polars", "Series", "DataFrame"):
        return _PolarsLabels(data)
    if _is(data, "xarray", "DataArray"):
        return _XarrayLabels(data)
    if _is(data, "numpy.ma", "MaskedArray"):
        return _MaskedLabels(data)
    return _Labels(data)


def _stacked(columns: list[tuple[Any, Any]], rows: int, name: str) -> Floats:
    stack = np.empty((len(columns), rows))
    for row, (label, column) in zip(stack, columns, strict=True):
        row[:] = as_floats(column, f"column {label!r} of {name}")
    return stack.T


class _Labels:
    """No labels: results are plain arrays. Each subclass speaks for one library."""

    def __init__(self, source: Any) -> None:
        self.source = source

    def numbers(self, name: str) -> Floats:
        return as_floats(self.source, name)

    def asset_names(self) -> list[Any]:
        return []

    def time_label(self, row: int) -> object:
        return None

    def same_times(self, other: _Labels) -> bool:
        return True

    def over_time(self, result: NDArray[Any]) -> Any:
        return result

    def over(self, result: NDArray[Any], index: Any, index_name: str) -> Any:
        return result

    def per_asset(self, result: NDArray[Any]) -> Any:
        return result


class _MaskedLabels(_Labels):
    def over_time(self, result: NDArray[Any]) -> Any:
        return np.ma.masked_array(result, np.ma.getmaskarray(self.source) | np.isnan(result))


class _PandasLabels(_Labels):
    def numbers(self, name: str) -> Floats:
        if self.source.ndim == 1:
            return as_floats(self.source, name)
        if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in self.source.dtypes):
            return as_floats(self.source.to_numpy(), name)
        return _stacked(list(self.source.items()), len(self.source), name)

    def asset_names(self) -> list[Any]:
        return list(self.source.columns) if self.source.ndim == 2 else []

    def time_label(self, row: int) -> object:
        return str(self.source.index[row]).removesuffix(" 00:00:00")

    def same_times(self, other: _Labels) -> bool:
        return bool(self.source.index.equals(other.source.index))

    def over_time(self, result: NDArray[Any]) -> Any:
        return self._indexed(result, self.source.index)

    def over(self, result: NDArray[Any], index: Any, index_name: str) -> Any:
        return self._indexed(result, sys.modules["pandas"].Index(index, name=index_name))

    def per_asset(self, result: NDArray[Any]) -> Any:
        return sys.modules["pandas"].Series(result, index=self.source.columns)

    def _indexed(self, result: NDArray[Any], index: Any) -> Any:
        pandas = sys.modules["pandas"]
        if result.ndim == 1:
            return pandas.Series(result, index=index, name=self.source.name, copy=False)
        return pandas.DataFrame(result, index=index, columns=self.source.columns, copy=False)


class _PolarsLabels(_Labels):
    """Polars has no index, so a frame's date and time columns serve as one."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.is_frame = _is(source, "polars", "DataFrame")
        schema = source.schema if self.is_frame else {}
        self.times = [name for name, dtype in schema.items() if dtype.is_temporal()]

    def numbers(self, name: str) -> Floats:
        if not self.is_frame:
            return as_floats(self.source, name)
        columns = [(label, self.source[label]) for label in self.asset_names()]
        return _stacked(columns, len(self.source), name)

    def asset_names(self) -> list[Any]:
        names = self.source.columns if self.is_frame else []
        return [name for name in names if name not in self.times]

    def time_label(self, row: int) -> object:
        return self.source[self.times[0]][row] if self.times else None

    def same_times(self, other: Any) -> bool:
        if not (self.times and other.times):
            return True
        ours, theirs = (each.source[each.times[0]].to_numpy() for each in (self, other))
        return np.array_equal(ours, theirs, equal_nan=ours.dtype.kind == theirs.dtype.kind == "M")

    def over_time(self, result: NDArray[Any]) -> Any:
        if not self.is_frame:
            return self._like(self.source, result)
        columns = zip(self.asset_names(), result.T, strict=True)
        return self.source.with_columns(self._like(self.source[name], new) for name, new in columns)

    def over(self, result: NDArray[Any], index: Any, index_name: str) -> Any:
        polars = sys.modules["polars"]
        if not self.is_frame:
            return polars.Series(self.source.name, result)
        return polars.DataFrame(dict(zip(self.asset_names(), result.T, strict=True)))

    @staticmethod
    def _like(column: Any, values: NDArray[Any]) -> Any:
        result = sys.modules["polars"].Series(column.name, values)
        if not column.null_count() or values.dtype.kind != "f":
            return result
        return result.set(column.is_null() & result.is_nan(), None)


class _XarrayLabels(_Labels):
    """Time is the dimension named "time" or "date", else the first."""

    def __init__(self, source: Any) -> None:
        self.original_dims = source.dims
        named = [dim for dim in source.dims if str(dim).lower() in _TIME_DIMENSIONS]
        self.source = source.transpose(named[0], ...) if named else source

    def asset_names(self) -> list[Any]:
        return self.source[self.source.dims[1]].values.tolist() if self.source.ndim == 2 else []

    def time_label(self, row: int) -> object:
        return self.source[self.source.dims[0]].values[row]

    def same_times(self, other: _Labels) -> bool:
        times = [each.source.indexes.get(each.source.dims[0]) for each in (self, other)]
        return bool(times[0] is None or times[1] is None or times[0].equals(times[1]))

    def over_time(self, result: NDArray[Any]) -> Any:
        array = self._array(result, self.source.dims, self.source.coords)
        return array.transpose(*self.original_dims)

    def over(self, result: NDArray[Any], index: Any, index_name: str) -> Any:
        coords = {**self._asset_coords(), index_name: index}
        return self._array(result, (index_name, *self.source.dims[1:]), coords)

    def per_asset(self, result: NDArray[Any]) -> Any:
        return self._array(result, self.source.dims[1:], self._asset_coords())

    def _asset_coords(self) -> dict[Any, Any]:
        time = self.source.dims[0]
        return {name: coord for name, coord in self.source.coords.items() if time not in coord.dims}

    def _array(self, values: NDArray[Any], dims: Any, coords: Any) -> Any:
        xarray = sys.modules["xarray"]
        return xarray.DataArray(values, dims=dims, coords=coords, name=self.source.name)
