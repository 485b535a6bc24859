"""Value at risk of oil returns, out of sample: a mixture of GARCH components against GARCH-t.

Each day from 2009 on is forecast by a fit to the 1,500 days before, renewed every 60 days.
"""

import numpy as np

import mixfast as mf

returns = 100 * np.log(mf.datasets.wti()["2002":]).diff().dropna()

garch_t = mf.MAR(0, arch=1, garch=1, innovations="t")
mixture = mf.MAR([0, 0], arch=1, garch=1)

# A naive forecast and the mixture's one-component version, a normal GARCH, join by themselves.
test = mf.backtest(
    returns, [mixture, garch_t], start="2009-01-02", refit=60, window=1500, quantiles=[0.01, 0.05]
)
print(test, end="\n\n")

# A small p-value says that breaches are too many or too few (Kupiec), or that and clustered.
print(test.value_at_risk.round(3).to_string(), end="\n\n")
print(test.compare(against=garch_t).drop(columns="against").round(4).to_string(), end="\n\n")

tomorrow = mixture.fit(returns[-1500:]).forecast(1)
print(f"Next day's 1% value at risk: {-tomorrow.quantile(0.01).iloc[0]:.1f}%")
print(f"Its expected shortfall: {-tomorrow.expected_shortfall(0.01).iloc[0]:.1f}%")
