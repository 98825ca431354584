import numpy as np
from arch import arch_model
from arch.data import sp500

import fastvol as fv

# arch takes minutes over every date, so it is timed on an even sample of them.
STRIDE = 25


def test_garch_with_daily_refits(race):
    prices = sp500.load()["Close"]
    percent = 100 * np.diff(np.log(prices.to_numpy()))
    rows = range(prices.index.searchsorted("2004"), len(prices))
    sample, theirs = rows[STRIDE // 2 :: STRIDE], {}

    def loop():
        for row in sample:
            path = arch_model(percent[:row]).fit(disp="off").forecast(horizon=22).variance
            theirs[row] = np.sqrt(252 * path.to_numpy()[-1].mean()) / 100

    ours = race(
        "GARCH(1,1) backtest with daily refits, S&P 500, 2004 to 2018",
        ours=lambda: fv.backtest(prices, methods="garch", start="2004", refit=1),
        peers={"arch": (loop, len(sample))},
        rows=len(rows),
        unit="refit",
        target=50,
    )
    # The two differ in their start-up rules.
    np.testing.assert_allclose(ours.forecasts["garch"].iloc[sample], [*theirs.values()], rtol=0.01)
