import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.deterministic import Fourier

import mixfast as mf


@pytest.mark.parametrize("period", [12, 52.18])
def test_terms_and_their_future_agree_with_statsmodels(period):
    peer, index = Fourier(period, 3), pd.RangeIndex(70)
    assert np.allclose(mf.fourier(70, period, 3), peer.in_sample(index))
    future = mf.fourier(70, period, 3, h=5)
    assert np.allclose(future, peer.out_of_sample(5, index))
    assert list(future.index) == [70, 71, 72, 73, 74]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("1960-03-01", periods=90, freq="MS"),
        pd.date_range("2001-05-31", periods=90, freq="QE"),
        pd.date_range("2020-01-05", periods=90, freq="W"),
        pd.date_range("2021-03-27", periods=90, freq="h", tz="Europe/Paris"),
        pd.bdate_range("2020-01-01", periods=90),
        pd.period_range("1999-02", periods=90, freq="M"),
        pd.RangeIndex(1900, 2080, 2),
    ],
    ids=lambda index: str(index[1]),
)
def test_the_phase_follows_the_label(index):
    whole = mf.fourier(index, 7.5, 2)
    turn = np.diff(np.unwrap(np.arctan2(whole["sin1_7.5"], whole["cos1_7.5"])))
    assert np.allclose(turn, 2 * np.pi / 7.5)
    for part in (index[37:], index.delete([5, 6, 40]), index[::-1]):
        assert np.allclose(mf.fourier(part, 7.5, 2), whole.loc[part])
    future = mf.fourier(index[:80], 7.5, 2, h=10)
    assert np.allclose(future, whole[80:])
    assert list(future.index) == list(index[80:])


def test_a_full_set_equals_a_mean_for_each_month():
    y = mf.datasets.elnino()
    terms = mf.fourier(y, 12, 6)
    assert terms.shape == (732, 11)
    forecast = mf.MAR(0).fit(y, exog=terms).forecast(12, exog=mf.fourier(y, 12, 6, h=12))
    assert np.allclose(forecast.mean, y.groupby(y.index.month).mean(), atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((50, 12, 7), "at most 6"),
        ((50, 1, 1), "period must be at least 2"),
        ((50, np.nan, 1), "period must be finite"),
        ((0, 12, 1), "length"),
        ((10**12, 12, 1), "memory"),
        (([1.0, 2.0], 12, 1), r"len\(y\)"),
        ((pd.DatetimeIndex(["2020-01-01"]), 12, 1), "one date"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mf.fourier(*arguments)
