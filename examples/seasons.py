"""Quarterly sea temperatures: a mixture whose coefficients change with the season.

Bentarzi and Hamdi give this model's moment conditions and check its estimator by simulation.
They use no real data; here both steps are taken at a fit to El Niño. Writes seasons.png.
"""

import pandas as pd

import mixfast as mf

y = mf.datasets.elnino().resample("QS").mean()

# Two seasonal components with ARCH would take 33 parameters, too many for 244 quarters.
models = [*mf.grid(ar=1, period=[1, 4], components=[1, 2]), mf.MAR(1, arch=1, period=4)]
chosen = mf.select(y, models, "aic")
print(chosen, end="\n\n")
print("BIC would choose", chosen.table.sort_values("bic")["model"].iloc[0], end="\n\n")

fit = chosen.best
print(fit.process.stationarity(), end="\n\n")

moments, seen = fit.process.moments(), y.groupby(y.index.quarter)
table = {
    "model mean": moments.mean,
    "data mean": seen.mean(),
    "model variance": moments.variance,
    "data variance": seen.var(),
}
print(pd.DataFrame(table).rename_axis("quarter").round(2), end="\n\n")

# How well can a series of this length tell these parameters?
study = mf.study(fit.process, len(y), reps=100)
print(study.table[["true", "mean", "sd", "mean_se", "coverage"]].round(3))
print(study.failures)

fit.forecast(12).plot().savefig("seasons.png")
