import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mixfast as mf

TWO = mf.MAR([1, 1]).with_params(
    weights=[0.6, 0.4], const=[0, 1], ar=[[0.7], [-0.6]], sigma2=[1, 4]
)
COUNTS = mf.MINGARCH([1, 1]).with_params(weights=[0.6, 0.4], const=[1, 9], alpha=[[0.2], [0.4]])
MONTHS = pd.date_range("2000-03-01", periods=160, freq="MS")
X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=160)}, MONTHS)


def monthly(process=TWO):
    return pd.Series(process.simulate(160, seed=3), MONTHS, float)


def panel():
    table = pd.DataFrame(TWO.simulate(160, seed=1, reps=3).T, MONTHS, ["a", "b", "c"])
    table.iloc[:20, 1] = table.iloc[-5:, 2] = np.nan
    return table


def with_gap():
    y = monthly()
    y.iloc[[30, 135]] = np.nan
    return y


CASES = {
    "plain": (monthly, "MAR([1, 1])", {}),
    "garch": (monthly, "MAR([1, 0], arch=1, garch=1, innovations='t')", {"window": 100}),
    "seasons": (monthly, "MAR(1, period=12)", {"window": 101, "refit": 7}),
    "regressors": (monthly, "MAR([1, 1])", {"exog": X, "weight_exog": X}),
    "counts": (lambda: monthly(COUNTS), "MINGARCH([1, 1], 1)", {"refit": None}),
    "gaps": (with_gap, "MAR([1, 1])", {"missing": "skip"}),
    "transform": (lambda: monthly() + 50, "MAR([1, 1])", {"transform": "log,trend,airline"}),
    "panel": (panel, "PanelMAR([1, 1])", {"refit": 5}),
}


@pytest.mark.parametrize("case", CASES)
def test_later_values_do_not_reach_earlier_forecasts(case):
    make, model, options = CASES[case]
    y, changed = make(), make()
    changed.iloc[140:] = 3 * changed.iloc[140:] + 40
    before, after = (
        mf.backtest(data, model, start=120, h=2, n_jobs=jobs, **options).forecasts
        for data, jobs in ((y, 1), (changed, 2))
    )
    made = ["mean", "median", "lower", "upper", "q0.01", "status"]
    early = before["origin"] < MONTHS[140]
    assert before.loc[early, "mean"].notna().mean() > 0.9
    pd.testing.assert_frame_equal(before.loc[early, made], after.loc[early, made], check_exact=True)
    assert not np.allclose(before.loc[~early, "mean"], after.loc[~early, "mean"])


@pytest.mark.parametrize("case", ["plain", "garch", "seasons", "regressors", "counts"])
def test_forecasts_are_those_of_a_fit_and_its_update(case):
    make, model, options = CASES[case]
    y, model = make(), mf.parse_model(model)
    rows = mf.backtest(y, model, start="2010-03", **options | {"refit": 50}).forecasts
    row = rows[rows["model"] == repr(model)].iloc[3]

    def regressors(part):
        return {key: X[part] for key in ("exog", "weight_exog") if key in options}

    past = slice(120 - options.get("window", 120), 120)
    fit = model.fit(y[past], **regressors(past)).update(y[120:123], **regressors(slice(120, 123)))
    forecast = fit.forecast(1, **regressors(slice(123, 124)))
    assert (row["origin"], row["time"]) == (MONTHS[122], forecast.index[0])
    expected = [forecast.mean, np.log(forecast.pdf(y.iloc[123])), forecast.quantile(0.05)]
    assert_allclose(row[["mean", "log_score", "q0.05"]].astype(float), np.ravel(expected), 1e-6)


def test_baselines_are_least_squares_and_the_last_value():
    y = monthly().to_numpy()
    result = mf.backtest(y, TWO.model, start=-30, window=60, level=0.8, quantiles=0.9)
    assert list(result.scores.index) == ["MAR(ar=[1, 1])", "MAR(ar=[1])", "naive"]
    laws = {"MAR(ar=[1])": [], "naive": []}
    for t in range(130, 160):
        past = y[t - 60 : t]
        line = np.polyfit(past[:-1], past[1:], 1)
        errors = past[1:] - np.polyval(line, past[:-1])
        laws["MAR(ar=[1])"].append((np.polyval(line, past[-1]), errors.std()))
        laws["naive"].append((past[-1], np.sqrt(np.mean(np.diff(past) ** 2))))
    actual, log_scores = y[130:], {}
    for name, pairs in laws.items():
        mean, sd = np.transpose(pairs)
        z, levels = (actual - mean) / sd, np.array([[0.5], [0.1], [0.9], [0.9]])
        gaps = actual - stats.norm.ppf(levels, mean, sd)
        log_scores[name] = stats.norm.logpdf(actual, mean, sd)
        expected = {
            "log_score": log_scores[name],
            "crps": sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5),
            "pinball": np.maximum(levels * gaps, (levels - 1) * gaps),
            "coverage": abs(z) < stats.norm.ppf(0.9),
            "width": 2 * sd * stats.norm.ppf(0.9),
            "rmse": np.sqrt(np.mean((actual - mean) ** 2)),
            "mape": 100 * abs(1 - mean / actual),
        }
        for key, values in expected.items():
            assert result.scores.loc[name, key] == pytest.approx(np.mean(values), rel=1e-5), key
        assert result.value_at_risk.loc[(name, 0.9), "breaches"] == np.sum(gaps[-1] > 0)
    paired = stats.ttest_rel(log_scores["naive"], log_scores["MAR(ar=[1])"])
    found = result.compare().loc["naive", ["statistic", "p_value"]]
    assert_allclose(found.astype(float), paired[:2], rtol=1e-5)


@pytest.mark.parametrize("truth", [TWO, COUNTS])
def test_the_true_model_is_calibrated_and_beats_its_baselines(truth):
    result = mf.backtest(truth.simulate(1500, seed=0), truth.model, start=0.3, refit=10)
    name = repr(truth.model)
    assert result.scores["log_score"].idxmax() == name
    assert result.compare("naive", "crps").loc[name, "statistic"] > 3
    assert result.value_at_risk.loc[name, "christoffersen_p"].min() > 0.01
    pit = result.forecasts.query("model == @name")["pit"]
    assert stats.kstest(pit, "uniform").pvalue > 0.01
    assert name in repr(result)


def test_all_models_are_scored_on_the_same_values():
    result = mf.backtest(with_gap(), ["MAR(0)", "MAR(3)"], start=120, h=2, missing="skip")
    assert list(result.by_step.loc["MAR(ar=[0])", "n"]) == [36, 35]
    assert list(result.scores["missed"]) == [0, 6, 2]


def test_a_window_without_a_sound_fit_keeps_the_last_sound_one():
    y = monthly().to_numpy().copy()
    y[100:150] = 1.0
    rows = mf.backtest(y, "MAR(0)", start=90, window=30).forecasts.query("model != 'naive'")
    doubtful = rows[rows["status"] != "converged"]
    assert list(doubtful["time"]) == list(range(130, 151))
    assert set(doubtful["upper"]) == set(rows.loc[rows["time"] == 129, "upper"])


def test_a_ragged_panel_is_cut_at_one_date():
    rows = mf.backtest(panel(), "PanelMAR(1)", start="2012-07").forecasts
    spans = rows.query("model == 'naive'").groupby("series")["time"].agg(["min", "count"])
    assert set(spans["min"]) == {MONTHS[148]}
    assert list(spans["count"]) == [12, 12, 7]
    with pytest.raises(ValueError, match="series 'b' is too short"):
        mf.backtest(panel(), "PanelMAR(1)", start=15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 160}, "no values after"),
        ({"start": "1990"}, "no values before"),
        ({"start": "soon"}, "position, a share or a date"),
        ({"start": 1.5}, "between 0 and 1"),
        ({"start": 5}, "too short.*later start"),
        ({"window": 4}, "longer window"),
        ({"h": 0}, "horizon"),
        ({"h": 61}, "only 60 values"),
        ({"level": 90}, "level must lie"),
        ({"quantiles": [0.05, 0]}, "quantiles must lie"),
        ({"refit": 0}, "refit must be"),
        ({"transform": "log"}, "positive values"),
        ({"horizon": 2}, "no argument 'horizon'"),
    ],
)
def test_bad_input_says_why(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mf.backtest(monthly(), TWO.model, **{"start": 100} | options)
