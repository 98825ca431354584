import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastvol import fit_garch
from fastvol.filters import kalman_filter, smooth
from tests.filters.reference import kalman_matrices, simulate_garch

pytestmark = pytest.mark.kernels


def state(reversion, start):
    order = len(reversion) - 1
    return kalman_filter([], 10, order=order, reversion=reversion, level=0.04, start=start, n=1200)


@pytest.mark.parametrize(
    ("reversion", "start", "halfway"),
    [([24], [0.05], 0.05929172), ([60, 3000], [0.05, 0.1], 0.03643974)],
)
def test_reference_paths(reversion, start, halfway):
    path = smooth(state(reversion, start), 0.3, 100, match="end")
    assert_allclose(path.variance[[49, 99]], [halfway, 0.09], rtol=0, atol=1e-8)


@pytest.mark.parametrize("match", ["end", "mean"])
@pytest.mark.parametrize("horizon", [1, 60])
@pytest.mark.parametrize("reversion", [[0], [24], [60, 3000]])
def test_the_control_is_the_least_norm_solution(reversion, horizon, match):
    path = smooth(state(reversion, 0.05), 0.3, horizon, match=match)
    transition, _ = kalman_matrices(10, 1200, len(reversion) - 1, reversion)
    response = [np.linalg.matrix_power(transition, power)[0, 0] for power in range(horizon)]
    effect = np.array([[0.0] * step + response[: horizon - step] for step in range(horizon)]).T
    weights = np.eye(horizon)[-1] if match == "end" else np.full(horizon, 1 / horizon)
    least = np.linalg.lstsq([weights @ effect], [0.09 - weights @ path.free_variance], rcond=None)
    assert_allclose(path.control, least[0], atol=1e-15)
    assert_allclose(path.variance, path.free_variance + effect @ least[0], rtol=1e-11)
    assert weights @ path.variance == pytest.approx(0.09, rel=1e-12)


def test_negative_stretches_are_flagged_and_never_rooted():
    path = smooth(state([24], 0.25), 0.1, 100)
    ((first, last),) = path.negative
    below = np.flatnonzero(path.variance < 0)
    assert below.tolist() == list(range(first, last + 1))
    assert np.flatnonzero(np.isnan(path.vol)).tolist() == below.tolist()
    assert smooth(state([24], 0.05), 0.2, 100).negative == ()


def test_bad_calls():
    fit = state([24], 0.05)
    for arguments, text in [((-0.1, 5), "implied_vol"), ((0.2, 0), "horizon")]:
        with pytest.raises(ValueError, match=text):
            smooth(fit, *arguments)
    with pytest.raises(ValueError, match="'last'"):
        smooth(fit, 0.2, 5, match="last")
    with pytest.raises(TypeError, match="GarchFit"):
        smooth(fit_garch(simulate_garch(100, seed=0)), 0.2, 5)
