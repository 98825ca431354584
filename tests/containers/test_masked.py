import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastvol as fv
from tests.containers.quotes import ROWS, call, every_function, expected, make_quotes


@every_function
def test_masks_unite(function):
    quotes = make_quotes()
    masks = np.eye(len(quotes), ROWS, dtype=bool)
    masked = {k: np.ma.array(v, mask=m) for (k, v), m in zip(quotes.items(), masks, strict=True)}
    want = expected(function, quotes, range(len(quotes)))
    for name, result in call(function, masked).items():
        assert_array_equal(np.ma.getmaskarray(result), masks.any(0) & (name != "status"))
        assert_array_equal(result.data, want[name])


@pytest.mark.parametrize("kinds", [["c", "?"], [1, 0], [1.0, 7.0], np.array(["c", ()], object)])
def test_anything_may_lie_under_a_mask(kinds):
    strikes = np.ma.array([90, "n/a"], object, mask=[0, 1])
    result = fv.price(np.ma.array(kinds, mask=[0, 1]), 100, strikes, 1, 0.2)
    assert result.tolist() == [fv.price("c", 100, 90, 1, 0.2), None]
    with pytest.raises(ValueError, match="at position 1"):
        fv.price(np.ma.array(kinds, mask=[1, 0]), 100, 90, 1, 0.2)


def test_masks_broadcast_and_are_not_shared():
    spot = np.ma.array([[100.0], [101.0]], mask=[[0], [1]])
    greeks = fv.greeks("c", spot, [90, 95], 1, 0.2)
    greeks.delta[0, 0] = np.ma.masked
    assert greeks.gamma.mask.tolist() == [[False, False], [True, True]]
    assert spot.mask.tolist() == [[False], [True]]


def test_without_a_mask_the_type_stays():
    result = fv.norm_cdf(np.ma.array([0.0]))
    assert isinstance(result, np.ma.MaskedArray)
    assert result.tolist() == [0.5]


def test_the_masked_constant():
    assert fv.norm_cdf(np.ma.masked) is np.ma.masked
    assert fv.price(np.ma.masked, 100, [90, 95], 1, 0.2).tolist() == [None, None]
    assert fv.implied_vol("c", 100, 90, 1, np.ma.masked, return_status=True)[1] is fv.Status.INVALID


def test_a_masked_out_gets_the_mask():
    x = np.ma.array([0.0, 1.0], mask=[0, 1])
    out = np.ma.array([9.0, 9.0], mask=[1, 0])
    assert fv.norm_cdf(x, out=out) is out
    assert out.tolist() == [0.5, None]
    assert fv.norm_cdf(x, out=x).tolist() == [0.5, None]
