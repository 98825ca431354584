import pytest

from tools.tracking_rate import measured_rate


@pytest.mark.parametrize(("order", "exponent"), [(0, -2 / 3), (1, -4 / 5)])
def test_the_tracking_error_falls_at_the_slides_rate(order, exponent):
    slope, error = measured_rate(order, [1000, 8000, 64_000], paths=150)
    assert error < 0.02
    assert slope == pytest.approx(exponent, abs=0.05)
