import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastvol.history import garman_klass_vol, parkinson_vol, rogers_satchell_vol, yang_zhang_vol

pytestmark = pytest.mark.kernels

ESTIMATORS = {
    "parkinson": lambda open, high, low, close, n: parkinson_vol(high, low, n),
    "garman_klass": garman_klass_vol,
    "rogers_satchell": rogers_satchell_vol,
    "yang_zhang": yang_zhang_vol,
}


def brownian_bars(days, *, vol=0.2, drift=0.0, gap_vol=0.0, ticks=20):
    """Bars whose extremes are drawn from the Brownian bridge between ticks, so are exact."""
    random, step = np.random.default_rng(1), vol**2 / 252 / ticks
    moves = random.normal(drift / 252 / ticks, np.sqrt(step), (days, ticks))
    ends = moves.cumsum(axis=1)
    reach = np.sqrt(moves**2 - 2 * step * np.log(random.random((2, days, ticks)))) / 2
    high, low = (ends - moves / 2 + reach[0]).max(1), (ends - moves / 2 - reach[1]).min(1)
    close = np.cumsum(ends[:, -1] + random.normal(0, gap_vol / np.sqrt(252), days))
    open = close - ends[:, -1]
    return np.exp([open, open + high, open + low, close])


@pytest.mark.parametrize("n", [2, 5, 21, 300])
def test_agree_with_the_formulas_in_pandas(n):
    bars = [pd.Series(prices) for prices in brownian_bars(3000, gap_vol=0.1)]
    open, high, low, close = map(np.log, bars)
    rogers = ((high - close) * (high - open) + (low - close) * (low - open)).rolling(n).mean()
    garman = (high - low) ** 2 / 2 - (2 * np.log(2) - 1) * (close - open) ** 2
    k = 0.34 / (1.34 + (n + 1) / (n - 1))
    gaps, bodies = (open - close.shift()).rolling(n).var(), (close - open).rolling(n).var()
    variances = {
        "parkinson": ((high - low) ** 2).rolling(n).mean() / (4 * np.log(2)),
        "garman_klass": garman.rolling(n).mean(),
        "rogers_satchell": rogers,
        "yang_zhang": gaps + k * bodies + (1 - k) * rogers,
    }
    for name, variance in variances.items():
        assert_allclose(ESTIMATORS[name](*bars, n), np.sqrt(252 * variance), rtol=1e-10)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_recovers_the_vol_of_a_brownian_motion(name):
    assert ESTIMATORS[name](*brownian_bars(5001), 5000)[-1] == pytest.approx(0.2, rel=0.015)


def test_what_each_withstands():
    drifting, gapping = brownian_bars(5001, drift=5), brownian_bars(5001, gap_vol=0.15, drift=5)
    assert rogers_satchell_vol(*drifting, 5000)[-1] == pytest.approx(0.2, rel=0.015)
    assert parkinson_vol(*drifting[1:3], 5000)[-1] > 0.25
    assert yang_zhang_vol(*gapping, 5000)[-1] == pytest.approx(0.25, rel=0.015)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("high", [np.nan, 1e-3])
def test_a_bad_bar_spoils_only_its_windows(name, high):
    bars = brownian_bars(200)
    expected = ESTIMATORS[name](*bars, 10)
    bars[1, 50], expected[50:60] = high, np.nan
    assert_array_equal(ESTIMATORS[name](*bars, 10), expected)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_assets_are_independent(name):
    bars = brownian_bars(6000).reshape(4, 300, 20)
    assert_array_equal(ESTIMATORS[name](*bars, 9)[:, 13], ESTIMATORS[name](*bars[..., 13], 9))


def test_inputs_must_line_up():
    high, low = pd.Series([2.0, 3, 4]), pd.Series([1.0, 2, 3], index=[1, 2, 3])
    with pytest.raises(ValueError, match="different indexes"):
        parkinson_vol(high, low, 2)
    with pytest.raises(ValueError, match="one shape"):
        parkinson_vol(high, [1, 2], 2)
    with pytest.raises(ValueError, match=r"low must be positive.*row 1"):
        parkinson_vol(high, [1, 0, 2], 2)
    assert parkinson_vol(high, low.to_numpy(), 2).index.equals(high.index)
