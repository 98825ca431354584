"""Recognise containers by their classes' module names, and hand a job to the right library."""

from __future__ import annotations

import functools
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

# In a call that mixes libraries, the result takes the form of the first one here.
_LIBRARIES = ("expression", "xarray", "dask", "pandas", "polars", "pyarrow", "masked")


class Job:
    """A function of rows, and which of its outputs are wanted. It pickles if `compute` does.

    `compute(values, wanted, out, workers)` works on scalars and NumPy arrays, as
    `rows.evaluate_arrays` does. An input called "kind" holds option kinds, an output called
    "status" is int8, and all else is float64.
    """

    def __init__(
        self,
        compute: Callable[[Sequence[Any], int, Any, int | None], list[Any]],
        inputs: tuple[str, ...],
        outputs: tuple[str, ...],
        wanted: int = 1,
        workers: int | None = None,
    ) -> None:
        self.compute = compute
        self.inputs = inputs
        self.outputs = outputs
        self.wanted = wanted
        self.workers = workers

    @property
    def results(self) -> list[str]:
        """The names of the wanted outputs."""
        return [name for slot, name in enumerate(self.outputs) if self.wanted >> slot & 1]

    def only(self, result: str) -> Job:
        """The same job for one output."""
        wanted = 1 << self.outputs.index(result)
        return Job(self.compute, self.inputs, self.outputs, wanted, self.workers)

    def on_one_thread(self) -> Job:
        """The job as a piece of a scheduler's work: on one thread, unless the caller chose."""
        return Job(self.compute, self.inputs, self.outputs, self.wanted, self.workers or 1)


def library_of(value: object) -> str | None:
    """The library of a value's class or one of its bases; None for what NumPy can read."""
    cls: type = type(value)
    return _library_of_class(cls)


@functools.lru_cache(maxsize=256)
def _library_of_class(cls: type) -> str | None:
    for base in cls.__mro__:
        package = base.__module__.partition(".")[0]
        if base.__module__.startswith("numpy.ma") and base.__name__ == "MaskedArray":
            return "masked"
        if package == "polars" and base.__name__ == "Expr":
            return "expression"
        if package in ("xarray", "dask", "pandas", "polars", "pyarrow"):
            return package
    return None


def are_plain(values: Sequence[Any]) -> bool:
    """Whether NumPy reads all of these without losing labels, masks or laziness."""
    return not any(map(_library_of_class, map(type, values)))


@functools.cache
def adapter(library: str) -> Any:
    """The module that speaks for a library."""
    return import_module(f"fastvol._arrays.containers._{library}")


def run_job(job: Job, values: Sequence[Any], out: Any = None) -> list[Any]:
    """The job's results, each in the container of its inputs. `out` takes the first instead."""
    found = set(map(library_of, values))
    for library in _LIBRARIES:
        if library in found:
            return adapter(library).run(job, values, out)  # type: ignore[no-any-return]
    return job.compute(values, job.wanted, out, job.workers)


def named_from(library: str, job: Job, values: Sequence[Any]) -> list[tuple[str, Any]]:
    """The inputs that come from one library, with their names."""
    pairs = zip(job.inputs, values, strict=True)
    return [(name, value) for name, value in pairs if library_of(value) == library]
