"""Intermittent demand: weekly CD purchases of 20 customers, with many weeks of none.

Each model is fitted to a customer's first year, and forecasts the next 26 weeks one at a time.
"""

import pandas as pd

import mixfast as mf

sales = mf.datasets.cdnow()
print(f"{(sales == 0).mean(axis=None):.0%} of the weeks have no sale", end="\n\n")

models = [
    mf.MINGARCH(1),
    mf.MINGARCH(1, zero_inflated=True),
    mf.MINGARCH(1, distribution="negbin"),
    mf.MINGARCH(1, distribution="negbin", zero_inflated=True),
    mf.MINGARCH(1, 1, distribution="negbin"),
]
tests = [mf.backtest(sales[name], models, start=52, refit=None, quantiles=0.95) for name in sales]
weeks = pd.concat(test.forecasts for test in tests)

# Stock up to the 95% quantile: how often is that enough, and how much does it take?
weeks["enough"] = weeks["actual"] <= weeks["q0.95"]
table = weeks.groupby("model")[["log_score", "crps", "enough", "q0.95"]].mean()
table = table.rename(columns={"q0.95": "stock"}).sort_values("crps")
print(table.round(3).to_string(), end="\n\n")

# One customer's demand over a lead time of four weeks. Weekly quantiles do not add up to this.
fit = mf.select(sales["customer 5"], models).best
lead_time = fit.forecast(4).total()
print(fit.model)
print(f"Expected in four weeks: {lead_time.mean.iloc[0]:.1f} CDs")
print(f"Stock for a 95% chance of meeting it: {lead_time.quantile(0.95).iloc[0]}")
