import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesdens import TrackRecord
from bayesdens.evaluation import rank_correlation, uncertainty_index
from bayesdens.exceptions import InputError

DATES = pd.period_range("2000-01", periods=200, freq="M")


def record_of(errors):
    table = {"origin": DATES - 3, "target": DATES, "forecast": 0.0, "outturn": errors}
    return TrackRecord(pd.DataFrame(table))


def test_the_index_is_a_trailing_standard_deviation():
    errors = np.random.default_rng(1).standard_normal(200)
    index = uncertainty_index(record_of(errors))[3]
    assert index.index[0] == DATES[23]
    assert index[DATES[50]] == pytest.approx(errors[27:51].std(ddof=1))
    smoothed = uncertainty_index(record_of(errors), smooth=2)[3]
    assert smoothed[DATES[50]] == pytest.approx(np.std(errors[27:51] + errors[26:50], ddof=1) / 2)


def test_it_follows_the_true_volatility():
    rng = np.random.default_rng(2)
    volatility = pd.Series(np.exp(0.2 * rng.standard_normal(200).cumsum()), DATES)
    index = uncertainty_index(
        record_of(volatility.to_numpy() * rng.standard_normal(200)), window=12
    )
    row = rank_correlation(index, volatility[:150], seed=1).loc[3]
    assert row["n"] == 139
    assert row["correlation"] == pytest.approx(
        stats.spearmanr(index[3][:139], volatility[11:150])[0]
    )
    assert row["correlation"] > 2 * row["se"]


@pytest.mark.slow
def test_unrelated_persistent_indices_are_rarely_significant():
    rng = np.random.default_rng(3)
    noise = pd.DataFrame(rng.standard_normal((200, 200)), DATES).rolling(24).std()
    tables = [
        rank_correlation(noise.iloc[:, i + 1 : i + 10], noise[i], draws=2)
        for i in range(0, 200, 10)
    ]
    assert (pd.concat(tables)["pvalue"] <= 0.05).mean() < 0.11


def test_mistakes():
    index = pd.Series(np.arange(200.0), DATES)
    with pytest.raises(InputError, match="300 errors in a row"):
        uncertainty_index(record_of(index.to_numpy()), window=300)
    with pytest.raises(InputError, match="share 5 dates"):
        rank_correlation(index, index[:5])
    with pytest.raises(InputError, match="monthly, but the other is quarterly"):
        rank_correlation(index, index.set_axis(pd.period_range("2000Q1", periods=200, freq="Q")))
