"""Daily oil returns in the price fall of 2014 and 2015: skewed and heavy-tailed components.

The steps are those of Maleki, Hajrajabi and Arellano-Valle on a share price: five laws, one to
three components, and the best model's errors and forecasts. Writes skewed_returns.png.
"""

import numpy as np

import mixfast as mf

prices = mf.datasets.wti()["2014":"2015"]
known, held_out = prices[:-5], prices[-5:]
returns = 100 * np.log(known).diff().dropna()

laws = ["normal", "skew-normal", "skew-t", "skew-slash", "skew-contaminated"]
chosen = mf.select(returns, mf.grid(ar=1, components=[1, 2, 3], innovations=laws))
fit = chosen.best
print(chosen, fit.summary(), sep="\n\n", end="\n\n")

# Heavy tails do not explain calm and wild spells: see what the tests on the squares say.
print(fit.diagnose(reps=0), end="\n\n")

# Prices, from paths of returns.
paths = known.iloc[-1] * np.exp(fit.forecast(5).paths(10_000).cumsum(axis=1) / 100)
lower, median, upper = np.quantile(paths, [0.05, 0.5, 0.95], axis=0)
print(held_out.to_frame("actual").assign(lower=lower, median=median, upper=upper).round(2))

chosen.plot().savefig("skewed_returns.png")
