"""One process of each kind, and their one-step laws by a plain loop over time."""

import numpy as np
from reference import laws
from scipy import integrate, interpolate, special, stats

import mixfast as mf

_TWO = {"weights": [0.7, 0.3], "const": [0.5, -1.0], "ar": [[0.5], [-0.4]], "sigma2": [1.0, 4.0]}
_COUNTS = {"weights": [0.75, 0.25], "const": [1.0, 5.0], "alpha": [[0.2], [0.5]]}
PROCESSES = {
    "plain": mf.MAR([1, 1]).with_params(**{**_TWO, "ar": [[0.5], [1.1]]}),
    "orders": mf.MAR([3, 0]).with_params(**{**_TWO, "ar": [[0.5, -0.3, 0.2], []]}),
    "seasons": mf.MAR([2, 1], period=2).with_params(
        weights=[0.4, 0.6],
        const=[[1, -2], [0, 3]],
        ar=[[[0.5, 0.2], [-0.4, 0.1]], [[0.9], [0.1]]],
        sigma2=[[1, 3], [0.5, 0.2]],
    ),
    "periodic arch": mf.MAR([1, 1], arch=[1, 2], period=3).with_params(
        weights=[0.3, 0.7],
        const=[[1, 0, -1], [0.2, 1, 0]],
        ar=[[[0.5], [-0.4], [0.2]], [[-0.3], [0.6], [0.1]]],
        sigma2=[[1, 0.5, 2], [0.5, 1, 0.3]],
        arch=[[[0.2], [0.1], [0.15]], [[0.1, 0.1], [0.05, 0.15], [0.2, 0.05]]],
    ),
    "garch t": mf.MAR([1, 1], arch=1, garch=[2, 1], innovations="t").with_params(
        **_TWO, arch=[[0.05], [0.1]], garch=[[0.3, 0.2], [0.4]], nu=12
    ),
    "skew-t": mf.MAR([1, 1], innovations="skew-t", shared_tails=False).with_params(
        **_TWO, skew=[3, -1], nu=[10, 14]
    ),
    "logistic exog": mf.MAR([1, 1], weight_lags=2).with_params(
        **{key: value for key, value in _TWO.items() if key != "weights"},
        weight_const=[0.3],
        weight_ar=[[0.5, -0.2]],
        weight_exog={"rain": [0.8]},
        exog={"price": [1.0, -0.5]},
    ),
    "poisson": mf.MINGARCH([1, 1], [1, 2]).with_params(**_COUNTS, beta=[[0.3], [0.2, 0.1]]),
    "negbin zero": mf.MINGARCH([1, 1], 1, distribution="negbin", zero_inflated=True).with_params(
        **{**_COUNTS, "weights": [0.6, 0.25, 0.15]}, beta=[[0.3], [0.3]], size=[2, 8]
    ),
    "log link": mf.MINGARCH([1, 1], 1, link="log").with_params(
        **{**_COUNTS, "const": [0.3, 2.0]}, beta=[[0.3], [-0.2]], exog={"price": [0.3, -0.1]}
    ),
}


def regressors(process, n, seed=0):
    """Keyword arguments with n random values of the regressors that a process has."""
    given, rng = process.to_dict(), np.random.default_rng(seed)
    keys = [key for key in ("exog", "weight_exog") if key in given]
    return {key: {name: rng.normal(size=n) for name in given[key]} for key in keys}


def one_step(process, y, initial=1.0, presample=None, exog=None, weight_exog=None):
    """Weights, means and squared scales, each (len(y), components); NaN before the first term."""
    p, s = process.to_dict(), process._structure
    start = s.presample if presample is None else presample
    weights, means, levels = (np.full((len(y), s.components), np.nan) for _ in range(3))
    lagged = np.log1p(y) if s.log_link else y
    levels[:start] = np.log(initial) if s.log_link else initial

    def own(key, k, t):
        if key not in p:
            return []
        return p[key][k][t % s.period] if s.period > 1 and key != "garch" else p[key][k]

    def dot(slopes, past):
        return sum(a * b for a, b in zip(slopes, past[::-1], strict=False))

    for t in range(len(y)):
        for k in range(len(s.ar)):
            mean = own("const", k, t) + dot(own("alpha" if s.counts else "ar", k, t), lagged[:t])
            means[t, k] = mean + sum(b[k] * exog[x][t] for x, b in p.get("exog", {}).items())
            if t >= start and s.counts:
                levels[t, k] = means[t, k] + dot(own("beta", k, t), levels[:t, k])
                means[t, k] = np.exp(levels[t, k]) if s.log_link else levels[t, k]
            elif t >= start:
                arch = dot(own("arch", k, t), (y[:t] - means[:t, k]) ** 2)
                levels[t, k] = own("sigma2", k, t) + arch + dot(own("garch", k, t), levels[:t, k])
        means[t, len(s.ar) :] = 0
        if t >= start and s.logistic:
            scores = [
                const
                + dot(p["weight_ar"][k], y[:t])
                + sum(b[k] * weight_exog[x][t] for x, b in p.get("weight_exog", {}).items())
                for k, const in enumerate(p["weight_const"])
            ]
            weights[t] = special.softmax([*scores, 0])
        elif t >= start:
            weights[t] = p["weights"]
    return weights, means, levels


def shapes(process, k):
    p = process.to_dict()
    keys = [key for key in ("skew", "nu", "gamma") if key in p]
    return {key: p[key][k] if isinstance(p[key], list) else p[key] for key in keys}


def innovation_cdf(name, points, **shape):
    """By Simpson's rule on a fine grid: good to about 1e-8."""
    s = np.linspace(-16, 16, 4001)
    grid = 0.1 * np.sinh(s) - laws.shift(name, **shape)
    density = np.exp(laws.logpdf(name, grid, **shape)) * 0.1 * np.cosh(s)
    area = integrate.cumulative_simpson(density, x=s, initial=0)
    return interpolate.CubicSpline(s, area)(np.arcsinh((points + laws.shift(name, **shape)) / 0.1))


def mixture_cdf(process, points, weights, means, levels):
    s, total = process._structure, 0
    for k in range(s.components):
        if k == len(s.ar):
            cdf = points >= 0
        elif s.law.name == "poisson":
            cdf = stats.poisson.cdf(points, means[..., k])
        elif s.law.name == "negbin":
            size = process.to_dict()["size"][k]
            cdf = stats.nbinom.cdf(points, size, size / (size + means[..., k]))
        else:
            z = (points - means[..., k]) / np.sqrt(levels[..., k])
            cdf = innovation_cdf(s.law.name, z, **shapes(process, k))
        total = total + weights[..., k] * cdf
    return total
