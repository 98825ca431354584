import pickle

import numpy as np
import pytest

from fastvol.chains import ZeroCurve


def test_rates_are_linear_between_points_in_any_order_and_flat_beyond():
    curve = pickle.loads(pickle.dumps(ZeroCurve([2, 0.5, 1], [0.05, 0.02, 0.03])))
    np.testing.assert_allclose(curve([0, 0.75, 1.5, 9]), [0.02, 0.025, 0.04, 0.05])


def test_a_quote_takes_the_latest_curve_on_or_before_its_date():
    curve = ZeroCurve([1, 1], [0.02, 0.01], date=["2024-02-01", "2024-01-01"])
    dates = ["2023-06-01", "2024-01-31", "2024-02-01", "2025-01-01"]
    assert curve(1.0, dates).tolist() == [0.01, 0.01, 0.02, 0.02]
    assert curve(1.0) == 0.02


@pytest.mark.parametrize(
    ("t", "rate", "message"),
    [
        ([], [], "one rate for each t"),
        ([1, 2], [0.01], "one rate for each t"),
        ([1], [np.nan], "finite"),
        ([-1], [0.01], "finite"),
        ([1, 1], [0.01, 0.02], "two different rates"),
    ],
)
def test_a_bad_curve_raises(t, rate, message):
    with pytest.raises(ValueError, match=message):
        ZeroCurve(t, rate)
