"""Weekly oil prices: prepare, choose a MAR-ARCH model, check it, and forecast in dollars.

The steps are those of a study of weekly onion prices with the model of Wong and Li (2001).
Writes prices.html.
"""

import mixfast as mf

weekly = mf.datasets.wti().resample("W-FRI").last()["1998-04":"2005"]
known, held_out = weekly[:-3], weekly[-3:]

# Unit-root and ARCH tests choose the transform.
prepared = mf.prepare(known)
print(prepared, end="\n\n")

models = mf.grid(ar=[0, 1], arch=[0, 1], components=[1, 2], mixed=True, intercept=False)
chosen = mf.select(prepared.series, models)
fit = chosen.best
print(chosen, fit.summary(), fit.process.stationarity(), sep="\n\n", end="\n\n")

# The residual tests, and whether the parameters hold across the sample.
print(fit.diagnose(reps=99), end="\n\n")

forecast = prepared.invert(fit.forecast(3))
table = forecast.to_frame(0.9).assign(actual=held_out)
print(table.round(2))
print(f"Mean absolute error: {(table['median'] / table['actual'] - 1).abs().mean():.1%}")

fit.report("prices.html", forecast=forecast, title="Weekly oil prices", reps=99)
