"""The laws to 30 digits, for tails and shapes where doubles in SciPy fall short."""

import mpmath as mp


def _skew_normal(z, skew):
    return 2 * mp.npdf(z) * mp.ncdf(skew * z)


def _student_cdf(r, m):
    """The cdf of a t law with m degrees of freedom, at r sqrt(m)."""
    # The integrand is scaled to 1 at its top, since mpmath's tolerance is absolute.
    top = 1 + r**2
    width = top / (m * abs(r) + mp.sqrt(m * top))
    area = mp.quad(
        lambda s: (top / (1 + (abs(r) + width * s) ** 2)) ** ((m + 1) / 2), [0, 4, mp.inf]
    )
    tail = area * width * top ** (-(m + 1) / 2) / mp.beta(m / 2, 0.5)
    return tail if r < 0 else 1 - tail


def _skew_slash(z, skew, nu):
    a = 2 * nu + 1
    peak = -mp.log(1 + z**2 * (1 + skew**2 * (skew * z < 0)) / a) / 2
    knee = -mp.log(1 + abs(skew * z))

    def integrand(s):
        return mp.exp(a * s) * _skew_normal(z * mp.exp(s), skew)

    around = [peak + i / mp.sqrt(a) for i in (-60, -10, -3, 0, 2, 8)]
    cuts = sorted({min(s, 0) for s in (*around, knee, knee + 2, -10 / a, 0)})
    top = max(map(integrand, cuts))
    return 2 * nu * top * mp.quad(lambda s: integrand(s) / top, cuts, method="gauss-legendre")


@mp.workdps(30)
def logpdf(law_name, eps, skew=0.0, nu=1.0, gamma=1.0):
    eps, skew, nu, gamma = map(mp.mpf, (eps, skew, nu, gamma))
    tails = law_name.removeprefix("skew-")
    k1 = {
        "normal": lambda: 1,
        "t": lambda: mp.sqrt(nu / 2) * mp.gamma((nu - 1) / 2) / mp.gamma(nu / 2),
        "slash": lambda: nu / (nu - 0.5),
        "contaminated": lambda: nu / mp.sqrt(gamma) + 1 - nu,
    }[tails]()
    z = eps + mp.sqrt(2 / mp.pi) * k1 * skew / mp.sqrt(1 + skew**2)
    if tails == "normal":
        density = _skew_normal(z, skew)
    elif tails == "t":
        symmetric = (1 + z**2 / nu) ** (-(nu + 1) / 2) / (mp.sqrt(nu) * mp.beta(nu / 2, 0.5))
        density = 2 * symmetric * _student_cdf(skew * z / mp.sqrt(nu + z**2), nu + 1)
    elif tails == "slash":
        with mp.workdps(18):
            density = _skew_slash(z, skew, nu)
    else:
        root = mp.sqrt(gamma)
        density = nu * root * _skew_normal(root * z, skew) + (1 - nu) * _skew_normal(z, skew)
    return float(mp.log(density))


def count_logpmf(y, intensity, size=None):
    """Poisson, or negative binomial where a size is given, at the caller's precision."""
    y = mp.mpf(y)
    if size is None:
        return y * mp.log(intensity) - intensity - mp.loggamma(y + 1)
    ways = mp.loggamma(y + size) - mp.loggamma(size) - mp.loggamma(y + 1)
    return ways - size * mp.log1p(intensity / size) - y * mp.log1p(size / intensity)
