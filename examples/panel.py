"""Kangaroo rats on eight plots: short series that share one component.

The steps are those of Jin and Li (2006) on voles: fit all years but the last, with common and
with separate weights, and see whether the last lies in its 95% interval. Writes panel.png.
"""

import numpy as np

import mixfast as mf

logs = np.log1p(mf.datasets.portal())
known, last = logs[:-1], logs.iloc[-1]

common = mf.PanelMAR([1, 1])
chosen = mf.select(known, [mf.PanelMAR(1), common, mf.PanelMAR([1, 1], weights="per-series")])
print(chosen, end="\n\n")

fit = chosen.fits[common]
shared = ["weight[2]", "const[2]", "ar1[2]"]
print(fit.conf_int().assign(estimate=fit.params).loc[shared].round(3), *fit.notes, sep="\n")

print()
for model, each in chosen.fits.items():
    interval = each.forecast(1).interval(0.95).droplevel("time")
    inside = last.between(interval["lower"], interval["upper"])
    print(f"{inside.sum()} of {len(last)} inside their intervals: {model}")

fit.plot().savefig("panel.png")
