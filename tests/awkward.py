"""One set of awkward arrays, for every function that takes arrays."""

import numpy as np

SPECIAL_VALUES = [
    *(np.nan, np.inf, -np.inf, 0.0, -0.0, -1.0),
    *(5e-324, 1e-310, 1e-300, 1e-150, 1e150, 1e300, np.finfo(float).max),
]


def unaligned(values):
    storage = np.empty(values.nbytes + 1, np.uint8)[1:].view(values.dtype).reshape(values.shape)
    storage[...] = values
    return storage


def read_only(values):
    copy = values.copy()
    copy.flags.writeable = False
    return copy


def record_field(values):
    records = np.zeros(values.shape, [("pad", "i1"), ("value", values.dtype)])
    records["value"] = values
    return records["value"]


# Each keeps the values and changes how they lie in memory.
LAYOUTS = {
    "reversed": lambda values: values[::-1].copy()[::-1],
    "strided": lambda values: np.repeat(values, 3, axis=0)[::3],
    "fortran": np.asfortranarray,
    "unaligned": unaligned,
    "record field": record_field,
    "read-only": read_only,
    "byte-swapped": lambda values: values.astype(values.dtype.newbyteorder()),
    "long double": lambda values: values.astype(np.longdouble),
    "objects": lambda values: values.astype(object),
    "list": lambda values: values.tolist(),
}

# Each may round the values; the result must be that of the same values in float64.
NARROW_TYPES = {
    "float32": lambda values: values.astype(np.float32),
    "int32": lambda values: (np.sign(values) * np.ceil(np.abs(values))).astype(np.int32),
    "int64": lambda values: (np.sign(values) * np.ceil(np.abs(values))).astype(np.int64),
}

FORMS = LAYOUTS | NARROW_TYPES


def plain(values):
    return np.array(values, dtype=np.float64, order="C")
