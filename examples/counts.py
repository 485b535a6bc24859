"""Monthly captures of grasshopper mice: a mixture of Poisson autoregressions.

The steps are those of Diop, Diop and Diongue (2013) on crime counts. Writes counts.png.
"""

import mixfast as mf

y = mf.datasets.portal_counts()

# Overdispersion and the bimodality index.
print(mf.prepare(y), end="\n\n")

chosen = mf.select(y, mf.grid(p=[1, 2, 3], q=[0, 1, 2], components=[1, 2, 3]))
sound = chosen.table.dropna(subset="delta").set_index("model")
for criterion in ("aic", "bic", "mrc"):
    print(f"{criterion.upper()} chooses {sound[criterion].idxmin()}")

fit = chosen.best
print("", fit.summary(), fit.process.stationarity(), sep="\n", end="\n\n")
moments = fit.process.moments()
print(f"Mean {moments.mean[0]:.1f} (data: {y.mean():.1f})")
print(f"Variance {moments.variance[0]:.1f} (data: {y.var():.1f})", end="\n\n")

# The paper has no such rival: one component that is itself overdispersed.
rival = mf.MINGARCH(1, 1, distribution="negbin")
print(mf.select(y, [fit.model, rival]), end="\n\n")

print(fit.forecast(3))
fit.plot("density").savefig("counts.png")
