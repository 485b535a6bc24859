"""Laws of a user's own, each defined on first use, with SciPy's version of the same law."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

import mixfast as mf


def laplace_logpdf(z):
    return -abs(z) - math.log(2)


def laplace_sample(rng):
    return rng.laplace(0.0, 1.0)


def logistic_logpdf(z):
    return -abs(z) - 2 * math.log1p(math.exp(-abs(z)))


def student_logpdf(z, nu):
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
    return constant - (nu + 1) / 2 * math.log1p(z * z / nu)


def lopsided_logpdf(z, kappa):
    """The asymmetric Laplace law, whose kink moves with its shape."""
    x = z + 1 / kappa - kappa
    return -max(x * kappa, -x / kappa) - math.log(kappa + 1 / kappa)


def lopsided_sample(rng, kappa):
    return (rng.standard_exponential() - 1) / kappa - (rng.standard_exponential() - 1) * kappa


def ged_logpdf(z, power):
    return math.log(power / 2) - math.lgamma(1 / power) - abs(z) ** power


def ged_sample(rng, power):
    return math.copysign(rng.standard_gamma(1 / power) ** (1 / power), rng.random() - 0.5)


def twin_logpdf(z, gap, share, width):
    """Two normal laws, `gap` apart."""
    left = math.log(share / width) - 0.5 * ((z + (1 - share) * gap) / width) ** 2
    right = math.log(1 - share) - 0.5 * (z - share * gap) ** 2
    return np.logaddexp(left, right) - 0.5 * math.log(2 * math.pi)


def twin_sample(rng, gap, share, width):
    if rng.random() < share:
        return rng.normal(-(1 - share) * gap, width)
    return rng.normal(share * gap, 1.0)


def _twin(gap, share, width):
    pytest.importorskip("scipy", "1.15", "SciPy has no Mixture before 1.15")
    parts = [stats.Normal(mu=-(1 - share) * gap, sigma=width), stats.Normal(mu=share * gap)]
    return stats.Mixture(parts, weights=[share, 1 - share])


_DEFINITIONS = {
    "laplace": (laplace_logpdf, laplace_sample),
    "logistic": (logistic_logpdf, lambda rng: rng.logistic(0.0, 1.0)),
    "student": (student_logpdf, lambda rng, nu: rng.standard_t(nu), {"nu": (1.5, 8, 500)}),
    "lopsided": (lopsided_logpdf, lopsided_sample, {"kappa": (0.2, 1, 5)}),
    "ged": (ged_logpdf, ged_sample, {"power": (1, 1.5, 4)}),
    "twin": (
        twin_logpdf,
        twin_sample,
        {"gap": (-4, 1, 4), "share": (0.05, 0.3, 0.95), "width": (0.5, 1, 2)},
    ),
}
SCIPY = {
    "laplace": stats.laplace,
    "logistic": stats.logistic,
    "student": stats.t,
    "lopsided": lambda kappa: stats.laplace_asymmetric(kappa, loc=kappa - 1 / kappa),
    "ged": stats.gennorm,
    "twin": _twin,
}


@cache
def own_law(name):
    return mf.Law(name, *_DEFINITIONS[name])
