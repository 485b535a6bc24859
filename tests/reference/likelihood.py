"""The log-likelihood of every family, term by term, straight from the definitions."""

import numpy as np
from reference import laws, own_laws
from scipy import special, stats


def _lags(x, t, count):
    return x[t - count : t][::-1]


def _regression(coefficients, regressors, k, t):
    return sum(b[k] * regressors[t, j] for j, b in enumerate(coefficients.values()))


def _log_weights(p, y, weight_exog, t):
    if "weights" in p:
        return np.log(p["weights"])
    odds = [
        const + _regression(p.get("weight_exog", {}), weight_exog, k, t)
        for k, const in enumerate(p["weight_const"])
    ]
    for k, slopes in enumerate(p.get("weight_ar", [])):
        odds[k] += np.dot(slopes, _lags(y, t, len(slopes)))
    return special.log_softmax([*odds, 0])


def _continuous(model, p, y, exog, first, k, first_season):
    def seasonal(key, t, default):
        if key not in p:
            return default
        return p[key][k][(t + first_season) % model.period] if model.period > 1 else p[key][k]

    order = max(model.ar)
    design = np.array([[1, *_lags(y, t, order)] for t in range(order, len(y))])
    start = np.mean((y[order:] - design @ np.linalg.lstsq(design, y[order:], rcond=None)[0]) ** 2)
    e, h = np.zeros(len(y)), np.full(len(y), start)
    for t in range(order, len(y)):
        mean = seasonal("const", t, 0) + np.dot(seasonal("ar", t, []), _lags(y, t, model.ar[k]))
        e[t] = y[t] - mean - _regression(p.get("exog", {}), exog, k, t)
        if t >= first:
            h[t] = seasonal("sigma2", t, 0)
            h[t] += np.dot(seasonal("arch", t, []), _lags(e, t, model.arch[k]) ** 2)
            h[t] += np.dot(p["garch"][k] if "garch" in p else [], _lags(h, t, model.garch[k]))
    shapes = {key: p[key] for key in ("skew", "nu", "gamma") if key in p}
    shapes = {key: value[k] if np.ndim(value) else value for key, value in shapes.items()}
    z = (e / np.sqrt(h))[first:]
    if not isinstance(model.innovations, str):
        own = own_laws.SCIPY[model.innovations.name](*shapes.values())
        return own.logpdf(z) - np.log(h[first:]) / 2
    return laws.logpdf(model.innovations, z, **shapes) - np.log(h[first:]) / 2


def _counts(model, p, y, exog, first, k):
    if k == len(model.p):
        return np.where(y[first:] == 0, 0, -np.inf)
    log = model.link == "log"
    past, level = (np.log1p(y), np.log(y.mean())) if log else (y, y.mean())
    level = np.full(len(y), level)
    for t in range(first, len(y)):
        level[t] = p["const"][k] + np.dot(p["alpha"][k], _lags(past, t, model.p[k]))
        level[t] += np.dot(p["beta"][k] if "beta" in p else [], _lags(level, t, model.q[k]))
        level[t] += _regression(p.get("exog", {}), exog, k, t)
    mean = np.exp(level[first:]) if log else level[first:]
    if model.distribution == "poisson":
        return stats.poisson.logpmf(y[first:], mean)
    # Written out, since SciPy's loses digits when the size is huge.
    size, y = p["size"][k], y[first:]
    rising = np.array([np.log1p(np.arange(count) / size).sum() for count in y])
    return stats.poisson.logpmf(y, mean) + mean + rising - (size + y) * np.log1p(mean / size)


def _panel(model, p, series):
    parts = []
    for j, y in enumerate(series):
        weights = p["weights"][j] if model.weights == "per-series" else p["weights"]
        consts, slopes = [*p["const"][j], p["shared_const"]], [*p["ar"][j], p["shared_ar"]]
        times = range(max(model.ar), len(y))
        means = [
            [c + np.dot(a, _lags(y, t, len(a))) for t in times]
            for c, a in zip(consts, slopes, strict=True)
        ]
        logs = stats.norm.logpdf(y[times.start :], means, np.sqrt(p["sigma2"][j])[:, None])
        parts.append(np.log(weights) + logs.T)
    return np.concatenate(parts)


def joint_logs(process, y, exog=None, weight_exog=None, presample=None, first_season=0):
    """log(w_k f_k), a row per term."""
    model, p = process.model, process.to_dict()
    if "shared_const" in p:
        return _panel(model, p, y)
    y = np.asarray(y, float)
    if "alpha" in p:
        first = presample or max(*model.p, *model.q)
        logs = [_counts(model, p, y, exog, first, k) for k in range(len(p["weights"]))]
    else:
        first = max(model.ar) + max(*model.arch, *model.garch)
        first = presample or max(first, model.weight_lags or 0)
        logs = [
            _continuous(model, p, y, exog, first, k, first_season) for k in range(len(model.ar))
        ]
    return np.transpose(logs) + [_log_weights(p, y, weight_exog, t) for t in range(first, len(y))]


def terms(process, y, **options):
    return special.logsumexp(joint_logs(process, y, **options), axis=1)


def loglik(process, y, **options):
    return terms(process, y, **options).sum()
