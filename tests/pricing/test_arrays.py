"""Shapes, layouts, kinds and `out`, through every pricing function of every model."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastvol as fv
from tests.awkward import FORMS, SPECIAL_VALUES, plain
from tests.pricing.reference import extreme_rows, market_rows

pytestmark = pytest.mark.kernels

MODELS = {"spot": fv, "black76": fv.black76, "bachelier": fv.bachelier, "american": fv.american}


def columns(count=300):
    """Kind, spot, strike, t, a number that serves as a vol or a price, and rate."""
    return list(market_rows(count)[:6])


def adapt(model, name):
    def call(*inputs, **options):
        result = getattr(model, name)(*inputs[:5], rate=inputs[5], **options)
        return result.theta if name == "greeks" else result

    return call


WITH_OUT = {
    f"{label}.{name}": adapt(model, name)
    for label, model in MODELS.items()
    for name in ("price", "implied_vol")
} | {"norm_cdf": lambda *inputs, **options: fv.norm_cdf(inputs[4], **options)}
FUNCTIONS = WITH_OUT | {
    f"{label}.greeks": adapt(model, "greeks") for label, model in MODELS.items()
}

each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
each_with_out = pytest.mark.parametrize("function", WITH_OUT.values(), ids=WITH_OUT)


@each_function
def test_layouts_and_types_do_not_change_results(function):
    for shape in [(150,), (10, 15)]:
        for name, form in FORMS.items():
            inputs = [form(column.reshape(shape)) for column in columns(150)]
            before = [plain(column) for column in inputs]
            result = function(*inputs)
            assert result.dtype == np.float64
            assert_array_equal(result, function(*before), name)
            assert_array_equal([plain(column) for column in inputs], before, name)


@each_function
def test_a_row_does_not_depend_on_its_neighbours(function):
    rng = np.random.default_rng(0)
    table = np.concatenate([columns(200), extreme_rows(60)[:6]], axis=1)
    clean = function(*table)
    spoiled = rng.choice(260, 60, replace=False)
    table[rng.integers(1, 6, 60), spoiled] = rng.choice(SPECIAL_VALUES, 60)
    together = function(*table)
    assert_array_equal(np.delete(together, spoiled), np.delete(clean, spoiled))
    assert_array_equal([function(*row) for row in table.T.tolist()], together)


@each_function
def test_scalars_and_empty_arrays(function):
    row = [float(column[0]) for column in columns(1)]
    expected = function(*row)
    assert type(expected) is float
    for form in (np.array, np.float64):
        result = function(*map(form, row))
        assert type(result) is float
        assert result == expected
    for shape in [(0,), (3, 0)]:
        assert function(*row[:4], np.empty(shape), row[5]).shape == shape


@each_with_out
def test_out_may_overlap_an_input(function):
    inputs = columns()
    expected = function(*inputs)
    storage = np.empty(310)
    for source, out in [
        (storage[:300], storage[:300]),
        (storage[:300], storage[10:]),
        (storage[10:], storage[:300]),
        (storage[:300], storage[:300][::-1]),
    ]:
        source[:] = inputs[4]
        assert function(*inputs[:4], source, inputs[5], out=out) is out
        assert_array_equal(out, expected)


@pytest.mark.parametrize("name", ["strided", "unaligned", "byte-swapped", "record field"])
def test_out_in_any_layout(name):
    out = FORMS[name](np.zeros(300))
    WITH_OUT["spot.price"](*columns(), out=out)
    assert_array_equal(out, WITH_OUT["spot.price"](*columns()))


@pytest.mark.parametrize(
    ("out", "error"),
    [
        (np.empty(3), "shape"),
        (np.empty(2, np.float32), "float32"),
        ([0.0, 0.0], "list"),
        (FORMS["read-only"](np.empty(2)), "read-only"),
    ],
)
def test_a_wrong_out_is_refused(out, error):
    with pytest.raises((TypeError, ValueError), match=error):
        fv.price("c", 100, [90, 110], 1, 0.2, out=out)


def test_broadcasting():
    kind, strike, t = np.array(["c", "p"])[:, None, None], np.array([[90], [100], [110]]), [0.5, 1]
    grid = fv.price(kind, 100, strike, t, 0.2)
    assert grid.shape == (2, 3, 2)
    assert grid[1, 2, 0] == fv.price("p", 100, 110, 0.5, 0.2)
    with pytest.raises(ValueError, match=r"strike \(3,\), t \(2,\)"):
        fv.price("c", 100, strike.ravel(), t, 0.2)


@pytest.mark.parametrize("wrong", ["100", 1j, [1, "2"], np.timedelta64(30, "D"), {}])
def test_what_is_no_real_number_is_refused(wrong):
    with pytest.raises(TypeError, match="t must hold real numbers"):
        fv.price("c", 100, 100, wrong, 0.2)


WORDS = ["call", "P", "Call", "put", "c", "PUT", "C", "p"] * 40
SIGNS = np.array([1, -1] * 160)


@pytest.mark.parametrize(
    "kinds",
    [
        *(np.array(WORDS, dtype) for dtype in ("U4", "U9", ">U4", "U1", "S4", "S1", "S7", "O")),
        *(SIGNS.astype(dtype) for dtype in ("i1", "i2", "i4", ">i8", "f4", "O")),
        *(WORDS, tuple(WORDS), ["c", -1] * 160, np.repeat(WORDS, 2)[::2]),
    ],
    ids=lambda kinds: str(getattr(kinds, "dtype", type(kinds).__name__)),
)
def test_kinds_in_every_form(kinds):
    expected = np.where(SIGNS > 0, fv.price(1, 100, 90, 1, 0.2), fv.price(-1, 100, 90, 1, 0.2))
    assert_array_equal(fv.price(kinds, 100, 90, 1, 0.2), expected)


@pytest.mark.parametrize(
    "wrong", ["x", "", "calls", "ca", "put ", "ĉ", "C\0l", 0, 2, 0.5, 257, True]
)
def test_other_kinds_raise(wrong):
    filler = "c" if isinstance(wrong, str) else type(wrong)(1)
    out = np.zeros(1000)
    with pytest.raises(ValueError, match="kind must be"):
        fv.price(wrong, 100, 90, 1, 0.2)
    with pytest.raises(ValueError, match="kind must be"):
        fv.price(wrong, 100, np.empty(0), 1, 0.2)
    with pytest.raises(ValueError, match="kind must be"):
        fv.price(np.array([filler] * 999 + [wrong]), 100, 90, 1, 0.2, out=out)
    assert not out.any()


@pytest.mark.parametrize("kind", ["p", np.broadcast_to(np.array("p", object), (1000, 1000))])
def test_memory_beyond_the_output_is_constant(kind):
    strike = np.linspace(50, 150, 2000, dtype=np.float32)[::2, None]
    t, out = np.linspace(0.1, 2, 1000), np.empty((1000, 1000))
    fv.price(kind, 100, strike, t, 0.2, out=out, workers=2)
    tracemalloc.start()
    try:
        fv.price(kind, 100, strike, t, 0.2, out=out, workers=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < out.nbytes / 6
