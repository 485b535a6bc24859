"""Choosing, checking and backtesting, beside the fits that they are measured against."""

import pytest

import mixfast as mf

TRUTH = mf.MAR([1, 1]).with_params(
    weights=[0.5, 0.5], const=[0, 0], ar=[[0.5], [1.1]], sigma2=[1, 4]
)
Y = TRUTH.simulate(1000, seed=0)
FIFTY = mf.grid(ar=range(6), arch=range(3))[:50]
CHOOSING = pytest.mark.benchmark(group="50 models at n = 500 against one Markov fit")
REFITTING = pytest.mark.benchmark(group="500 warm refits against one default fit", warmup=True)


@CHOOSING
@pytest.mark.parametrize("n_jobs", [1, -1])
@pytest.mark.parametrize("search", [{}, {"starts": "auto"}], ids=["default", "whole search"])
def test_select(benchmark, n_jobs, search):
    mf.select(Y[:500], TRUTH.model)
    assert len(benchmark(lambda: mf.select(Y[:500], FIFTY, n_jobs=n_jobs, **search).table)) == 50


@CHOOSING
@pytest.mark.filterwarnings("ignore")
def test_markov_autoregression(benchmark):
    tsa = pytest.importorskip("statsmodels.api").tsa
    fit = benchmark(lambda: tsa.MarkovAutoregression(Y[:500], 2, 1, switching_variance=True).fit())
    assert fit.nobs == 499


@REFITTING
def test_backtest(benchmark):
    scores = benchmark(lambda: mf.backtest(Y, TRUTH.model, start=500, n_jobs=1).scores)
    assert set(scores["n"]) == {500}


@REFITTING
def test_default_fit(benchmark):
    assert benchmark(TRUTH.model.fit, Y).status == "converged"


@pytest.mark.benchmark(group="resampling a fit at n = 1,000", warmup=True)
@pytest.mark.parametrize("method", ["diagnose", "bootstrap"])
def test_resampling(benchmark, method):
    assert len(benchmark(getattr(TRUTH.model.fit(Y), method), n_jobs=1).table) >= 7
