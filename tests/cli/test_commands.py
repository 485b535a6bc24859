import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mixfast as mf
from mixfast.cli.main import main

LYNX = mf.datasets.lynx()
TRUTH = {"weights": [0.5, 0.5], "const": [0, 1], "ar": [[0.5], [-0.2]], "sigma2": [1, 4]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LYNX.to_csv("lynx.csv")


def run(*words, input=None, code=0):
    result = CliRunner().invoke(main, list(map(str, words)), input, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def record(*words, **options):
    return json.loads(run(*words, "--json", **options).stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("nile", mf.MAR([1, 1], arch=1)),
        ("elnino", mf.MAR(1, period=12)),
        ("sunspots", mf.MAR(2, innovations="skew-t")),
        ("portal_counts", mf.MINGARCH([1, 1])),
        ("portal", mf.PanelMAR([1, 1])),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_every_family_fits_as_in_python(name, model):
    fit = model.fit(getattr(mf.datasets, name)(), starts=3, seed=5)
    found = record("fit", mf.datasets.path(name), "--model", model, "--starts", 3, "--seed", 5)
    assert (found["model"], found["status"], found["nobs"]) == (repr(model), fit.status, fit.nobs)
    assert found["params"] == pytest.approx(fit.params.to_dict())


def test_a_forecast_comes_back_on_the_original_scale_also_from_the_saved_fit():
    words = "fit", "-", "-m", "MAR([2,2])", "--transform", "log10", "--forecast", 2
    found = record(*words, "--save", "fit.json", input=LYNX.to_csv(sep=";"))
    assert found["loglik"] == pytest.approx(17.7222, abs=1e-3)
    expected = 10 ** mf.MAR([2, 2]).fit(np.log10(LYNX)).forecast(2).median
    assert [row["median"] for row in found["forecast"]] == pytest.approx(list(expected), rel=0.02)
    assert found["forecast"][0]["ds"] == "1935-01-01"
    assert record("forecast", "fit.json", "-h", 2)["forecast"] == found["forecast"]
    table = mf.read_table(io.StringIO(run("forecast", "fit.json", "--level", 50, "-o", "-").stdout))
    assert table.shape == (12, 6) and "upper_50" in table


def test_a_saved_fit_moves_past_new_values():
    LYNX[:-3].to_csv("old.csv")
    LYNX[-3:].to_csv("new.csv")
    run("fit", "old.csv", "-m", "MAR(1)", "--transform", "log,diff", "--save", "fit.json")
    (row,) = record("forecast", "fit.json", "--update", "new.csv", "-h", 1)["forecast"]
    step = mf.load("fit.json").process.forecast(np.diff(np.log(LYNX)), 1).median.iloc[0]
    assert row["ds"] == "1935-01-01"
    assert row["median"] == pytest.approx(LYNX.iloc[-1] * np.exp(step), rel=0.02)


def test_a_long_panel_with_its_own_names_is_transformed_by_series():
    wide = mf.datasets.grunfeld().iloc[:, :4].rename_axis("when")
    long = wide.reset_index().melt("when", var_name="firm", value_name="invest")
    long[long["when"] < "1954"].to_csv("old.csv", index=False)
    wide[-1:].to_csv("new.csv")
    run("fit", "old.csv", "-m", "PanelMAR([1, 1])", "--transform", "log", "--save", "fit.json")
    rows = record("forecast", "fit.json", "--update", "new.csv", "-h", 1)["forecast"]
    expected = np.exp(mf.load("fit.json").process.forecast(np.log(wide[sorted(wide)]), 1).median)
    assert [row["unique_id"] for row in rows] == sorted(wide)
    assert [row["median"] for row in rows] == pytest.approx(list(expected), rel=0.02)


@pytest.mark.parametrize("dated", [True, False])
def test_future_regressors_come_from_the_last_rows_or_a_file(dated):
    x = pd.Series(np.sin(np.arange(118)), pd.date_range("1821", periods=118, freq="YS"))
    table = pd.DataFrame({"catch": np.log(LYNX), "sun": x}).rename_axis("year")
    table.to_csv("both.csv", index=dated)
    table[["sun"]][-4:].to_csv("future.csv", index=dated)
    words = "fit", "both.csv", "-m", "MAR(2)", "--exog", "SUN", "--fixed", "ar2[1]=-0.7"
    found = record(*words, "--forecast", 2, "--save", "fit.json")
    fit = mf.MAR(2).fit(np.log(LYNX), exog=table[["sun"]], fixed={"ar2[1]": -0.7})
    expected = list(fit.forecast(2, exog=table[["sun"]]).mean)
    assert [row["mean"] for row in found["forecast"]] == pytest.approx(expected)
    assert found["std_err"]["ar2[1]"] is None
    later = record("forecast", "fit.json", "-h", 2, "--future", "future.csv")
    assert later["forecast"] == found["forecast"]
    assert "--future" in run("forecast", "fit.json", code=2).stderr


def test_without_a_model_one_is_chosen():
    result = run("fit", mf.datasets.path("nile"), "--json", "--starts", 2)
    assert f"BIC chooses {json.loads(result.stdout)['model']}" in result.stderr


@pytest.mark.filterwarnings("always")
def test_a_doubtful_fit_warns_and_with_strict_exits_3():
    words = "fit", "lynx.csv", "-m", "MAR([1, 1])", "--max-iter", 1, "--json"
    result = run(*words)
    assert json.loads(result.stdout)["status"] == "max_iter" and "Warning: " in result.stderr
    run(*words, "--strict", code=3)


def test_a_gap_is_refused_until_it_is_skipped():
    LYNX.drop(LYNX.index[9]).to_csv("gap.csv")
    message = run("fit", "gap.csv", "-m", "MAR(1)", code=2).stderr
    assert "1830-01-01" in message and "--missing skip" in message
    assert record("fit", "gap.csv", "-m", "MAR(1)", "--missing", "skip")["nobs"] == 111


def test_simulate_gives_the_draws_of_the_process():
    words = "simulate", "-m", "MAR([1, 1])", "-n", 9, "--seed", 3, "--params"
    process = mf.MAR([1, 1]).with_params(**TRUTH)
    series = mf.read_series(io.StringIO(run(*words, json.dumps(TRUTH)).stdout))
    assert list(series) == list(process.simulate(9, 3))
    with open("truth.toml", "w") as file:
        file.write("\n".join(f"{key} = {value}" for key, value in TRUTH.items()))
    run(*words, "truth.toml", "--reps", 2, "--out", "draws.csv")
    table = mf.read_table("draws.csv")
    assert list(table["y"][table["unique_id"] == "1"]) == list(process.simulate(9, 3, 2)[1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit .", "directory"),
        ("fit lynx.csv -m MAR(-1)", "at least 0"),
        ("fit lynx.csv -m ARIMA(1)", "unknown model"),
        ("fit lynx.csv -m MAR([60,60])", "too short"),
        ("fit lynx.csv -c sales", "no column 'sales'"),
        ("fit lynx.csv -c ds", "labels"),
        ("fit lynx.csv --transform cube", "cube"),
        ("fit lynx.csv -m MINGARCH(1) --transform log", "count model"),
        ("fit lynx.csv -m MAR(1) --fixed ar1[1]", "ar2[1]=0"),
        ("fit lynx.csv -m MAR(1) --starts many", "--starts"),
        ("fit lynx.csv -c lynx --exog lynx", "regressor too"),
        ("fit lynx.csv --save absent/fit.json", "no folder"),
        ("fit lynx.csv --save lynx.csv", "it is the input"),
        ("forecast lynx.csv", "no saved"),
        ("simulate -n 5", "either"),
        ("simulate -n 5 -m MAR(1) --params {", "--params"),
        ('simulate -n 5 -m MAR(1) --params {"ar":[0.5]}', "const"),
        ("fly", "No such command"),
    ],
)
def test_bad_input_exits_2_with_its_cause(words, message):
    result = run(*words.split(), code=2)
    assert message in result.stderr and not result.stdout


def test_help_and_version_load_no_numerical_library(pytestconfig):
    script = (
        "import sys; from mixfast.cli.main import main\n"
        "for words in ['--version', '--help', 'fit --help']:\n"
        "    main(words.split(), standalone_mode=False)\n"
        "assert not {'numba', 'pandas'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert done.returncode == 0 and done.stdout.startswith(f"mixfast {mf.__version__}\n")


def test_fit_lets_the_tests_choose_the_transform():
    found = record("fit", "lynx.csv", "-m", "MAR(2)", "--transform", "auto")
    prepared = mf.prepare(LYNX)
    assert found["transform"] == prepared.steps
    assert found["loglik"] == pytest.approx(mf.MAR(2).fit(prepared.series).loglik)


@pytest.mark.parametrize("command", ["select", "backtest"])
def test_out_takes_a_dash_for_standard_output(command, tmp_path):
    words = (command, "lynx.csv", "-m", "MAR(1)", "--out")
    run(*words, "table.csv")
    assert run(*words, "-").stdout == (tmp_path / "table.csv").read_text()
    assert not (tmp_path / "-").exists()


def test_a_forecast_does_not_overwrite_the_new_values(tmp_path):
    mf.MAR(1).fit(LYNX[:-2]).save("fit.json")
    LYNX[-2:].to_csv("new.csv")
    words = ("forecast", "fit.json", "--update", "new.csv", "--out", "new.csv")
    assert "it is the input" in run(*words, code=2).stderr
    assert (tmp_path / "new.csv").read_text() == LYNX[-2:].to_csv()
