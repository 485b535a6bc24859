"""Out-of-sample log scores on real series: the BIC-chosen mixture beside a Gaussian AR.

The first 70% of a series choose its transform (`mf.prepare`) and its models (`mf.select`). The rest
is forecast one step ahead, with a refit at every step. The data come with mixfast, statsmodels and
arch; daily series are cut to their last 2,000 values.

python benchmarks/real_series.py
"""

import pandas as pd
from arch.data import core_cpi, crude, default, frenchdata, nasdaq, sp500, vix
from statsmodels.datasets import elec_equip, macrodata

import mixfast as mf


def monthly(values):
    return pd.Series(values, pd.date_range("1900", periods=len(values), freq="MS"))


def real_series():
    macro, french, bonds = macrodata.load_pandas().data, frenchdata.load(), default.load()
    quarters = pd.period_range("1959Q1", periods=len(macro), freq="Q")
    daily = {
        "WTI oil": mf.datasets.wti(),
        "S&P 500": sp500.load()["Adj Close"],
        "NASDAQ": nasdaq.load()["Adj Close"],
        "VIX": vix.load()["vix"],
    }
    us = {"GDP": "realgdp", "consumption": "realcons", "investment": "realinv", "CPI": "cpi"}
    us |= {"government spending": "realgovt", "M1": "m1", "T-bill rate": "tbilrate"}
    us |= {"unemployment": "unemp"}
    return {
        "lynx": mf.datasets.lynx(),
        "sunspots": mf.datasets.sunspots(),
        "Nile": mf.datasets.nile(),
        "El Niño": mf.datasets.elnino(),
        "electrical equipment": monthly(elec_equip.load().data.iloc[:, 0].to_numpy()),
        **{f"US {name}": macro[key].set_axis(quarters) for name, key in us.items()},
        "US core CPI": monthly(core_cpi.load().iloc[:, 0].to_numpy()),
        "Brent oil": monthly(crude.load()["Brent"].to_numpy()),
        "AAA yield": monthly(bonds["AAA"].to_numpy()),
        "BAA yield": monthly(bonds["BAA"].to_numpy()),
        **{f"{name} factor": monthly(french[name].to_numpy()) for name in ("Mkt-RF", "SMB", "HML")},
        **{name: pd.Series(y.dropna().to_numpy()[-2000:]) for name, y in daily.items()},
    }


def compare(y):
    start = int(0.7 * len(y))
    prepared = mf.prepare(y.iloc[:start])
    selection = mf.select(prepared.series, mf.MAR)
    ranked = selection.table.dropna(subset="delta")
    mixture = ranked.query("components > 1")["model"].iloc[0]
    single = ranked.query("components == 1")["model"].iloc[0]
    ar = repr(mf.select(prepared.series, mf.grid(components=1, ar=range(4))).best.model)
    result = mf.backtest(y, [mixture, single, ar], start=start, transform=prepared.steps)
    gain = result.scores["log_score"] - result.scores.loc[ar, "log_score"]
    return {
        "n": len(y),
        "transform": prepared.steps,
        "AR": result.scores.loc[ar, "log_score"],
        "mixture": gain[mixture],
        "p": result.compare(ar).loc[mixture, "p_value"],
        "one component": gain[single],
        "overall": gain[repr(selection.best.model)],
        "model": mixture,
    }


if __name__ == "__main__":
    table = pd.DataFrame.from_dict({k: compare(y) for k, y in real_series().items()}, "index")
    print(table.to_string(float_format="{:.3f}".format))
    gains = table[["mixture", "one component", "overall"]]
    summary = {"mean": gains.mean(), "median": gains.median(), "worst": gains.min()}
    print(pd.DataFrame(summary | {"wins": (gains > 0).sum(), "losses": (gains < 0).sum()}).round(3))
    beats = table["mixture"] > table["one component"]
    print(f"The mixture beats the best one-component model on {beats.sum()} of {len(table)}.")
