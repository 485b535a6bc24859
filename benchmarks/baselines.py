"""What a careful user would write without mixfast: the yardsticks of the benchmarks.

All fit components with an intercept and one lag. Parameters are arrays with an entry per component.
"""

import math

import numba
import numpy as np
from scipy import optimize, special, stats

LOG_2PI = math.log(2 * math.pi)


def numpy_e_step(y, weights, const, ar, sigma2):
    """The log-likelihood, and per component the sums of τ times 1, x, x², y, xy and y²."""
    x, z = y[:-1], y[1:]
    errors = z - const[:, None] - ar[:, None] * x
    logs = (np.log(weights) - 0.5 * (LOG_2PI + np.log(sigma2)))[:, None]
    logs = logs - errors**2 * (0.5 / sigma2)[:, None]
    top = logs.max(axis=0)
    densities = np.exp(logs - top)
    total = densities.sum(axis=0)
    sums = (densities / total) @ np.array([np.ones_like(x), x, x * x, z, x * z, z * z]).T
    return (top + np.log(total)).sum(), sums


@numba.njit(cache=True)
def scalar_e_step(y, weights, const, ar, sigma2):
    """The same in one loop, with the constants taken out of it."""
    count = len(weights)
    offsets = np.log(weights) - 0.5 * (LOG_2PI + np.log(sigma2))
    half_precisions = 0.5 / sigma2
    terms, sums, loglik = np.empty(count), np.zeros((count, 6)), 0.0
    for t in range(1, len(y)):
        x, z, top, total = y[t - 1], y[t], -np.inf, 0.0
        for k in range(count):
            error = z - const[k] - ar[k] * x
            terms[k] = offsets[k] - error * error * half_precisions[k]
            top = max(top, terms[k])
        for k in range(count):
            terms[k] = math.exp(terms[k] - top)
            total += terms[k]
        loglik += top + math.log(total)
        for k in range(count):
            tau = terms[k] / total
            sums[k, 0] += tau
            sums[k, 1] += tau * x
            sums[k, 2] += tau * x * x
            sums[k, 3] += tau * z
            sums[k, 4] += tau * x * z
            sums[k, 5] += tau * z * z
    return loglik, sums


def m_step(sums):
    n, x, xx, z, xz, zz = sums[:, 0], sums[:, 1], sums[:, 2], sums[:, 3], sums[:, 4], sums[:, 5]
    ar = (n * xz - x * z) / (n * xx - x * x)
    const = (z - ar * x) / n
    return n / n.sum(), const, ar, (zz - const * z - ar * xz) / n


def _em(e_step, m_step):
    def em(y, weights, const, ar, sigma2, tol=1e-8):
        """EM until the relative change is below `tol`: (log-likelihood, iterations, parameters)."""
        previous, iterations = -np.inf, 0
        while True:
            loglik, sums = e_step(y, weights, const, ar, sigma2)
            if not loglik - previous > tol * abs(loglik):
                return loglik, iterations, (weights, const, ar, sigma2)
            weights, const, ar, sigma2 = m_step(sums)
            previous, iterations = loglik, iterations + 1

    return em


numpy_em = _em(numpy_e_step, m_step)
scalar_em = numba.njit(_em(scalar_e_step, numba.njit(m_step)))


@numba.njit
def scalar_study(rng, n, reps, weights, const, ar, sigma2, burn=100):
    """Simulate two components and fit them from the truth, `reps` times. Return the slopes."""
    slopes, y, scales = np.empty((reps, 2)), np.empty(n + burn), np.sqrt(sigma2)
    for rep in range(reps):
        last = 0.0
        for t in range(n + burn):
            k = 0 if rng.random() < weights[0] else 1
            last = y[t] = const[k] + ar[k] * last + scales[k] * rng.standard_normal()
        slopes[rep] = scalar_em(y[burn:], weights, const, ar, sigma2)[2][2]
    return slopes


@numba.njit(cache=True)
def _arch_component(y, theta, tau, logs, gradient, information):
    """Fill log f for theta = (const, ar, sigma2, arch), and the τ-weighted score and information."""
    const, ar, sigma2, arch = theta
    gradient[:], information[:], total = 0, 0, 0.0
    for t in range(2, len(y)):
        past, error = y[t - 1] - const - ar * y[t - 2], y[t] - const - ar * y[t - 1]
        h = sigma2 + arch * past * past
        logs[t] = -0.5 * (LOG_2PI + math.log(h) + error * error / h)
        total += tau[t] * logs[t]
        by_mean = (1.0, y[t - 1], 0.0, 0.0)
        by_h = (-2 * arch * past, -2 * arch * past * y[t - 2], 1.0, past * past)
        weight, excess = tau[t] / h, 0.5 * (error * error / h - 1)
        for i in range(4):
            gradient[i] += weight * (error * by_mean[i] + excess * by_h[i])
            for j in range(4):
                information[i, j] += weight * (
                    by_mean[i] * by_mean[j] + 0.5 / h * by_h[i] * by_h[j]
                )
    return total


@numba.njit(cache=True)
def _ingarch_component(y, theta, tau, logs, gradient, information):
    """The same for theta = (const, alpha, beta), leaving out log(y!)."""
    const, alpha, beta = theta
    gradient[:], information[:], total = 0, 0, 0.0
    intensity, slopes = y.mean(), (0.0, 0.0, 0.0)
    for t in range(1, len(y)):
        slopes = (1 + beta * slopes[0], y[t - 1] + beta * slopes[1], intensity + beta * slopes[2])
        intensity = const + alpha * y[t - 1] + beta * intensity
        logs[t] = y[t] * math.log(intensity) - intensity
        total += tau[t] * logs[t]
        weight = tau[t] / intensity
        for i in range(3):
            gradient[i] += weight * (y[t] - intensity) * slopes[i]
            for j in range(3):
                information[i, j] += weight * slopes[i] * slopes[j]
    return total


def _scoring_em(component, first, positive):
    def em(y, weights, thetas, tol=1e-8):
        """EM whose M-step is one scoring step, halved until it gains. Return the log-likelihood."""
        count, size = thetas.shape
        thetas, logs, tau = thetas.copy(), np.zeros((count, len(y))), np.zeros((count, len(y)))
        gradient, information, previous = np.empty(size), np.empty((size, size)), -np.inf
        for k in range(count):
            component(y, thetas[k], tau[k], logs[k], gradient, information)
        while True:
            loglik = 0.0
            for t in range(first, len(y)):
                top, total = -np.inf, 0.0
                for k in range(count):
                    top = max(top, logs[k, t])
                for k in range(count):
                    tau[k, t] = weights[k] * math.exp(logs[k, t] - top)
                    total += tau[k, t]
                for k in range(count):
                    tau[k, t] /= total
                loglik += top + math.log(total)
            if not loglik - previous > tol * abs(loglik):
                return loglik
            previous, weights = loglik, tau.sum(axis=1) / (len(y) - first)
            for k in range(count):
                before = component(y, thetas[k], tau[k], logs[k], gradient, information)
                step = np.linalg.solve(information, gradient)
                for _ in range(30):
                    trial = thetas[k] + step
                    trial[positive:] = np.maximum(trial[positive:], 1e-8)
                    if component(y, trial, tau[k], logs[k], gradient, information) >= before:
                        break
                    step /= 2
                thetas[k] = trial

    return numba.njit(em)


scalar_arch_em = _scoring_em(_arch_component, 2, 2)
_ingarch_em = _scoring_em(_ingarch_component, 1, 0)


def scalar_ingarch_em(y, weights, thetas):
    return _ingarch_em(y, weights, thetas) - special.gammaln(y[1:] + 1).sum()


def scipy_skew_t(y, weights, const, ar, sigma2, skew, nu):
    """Two skew-t components by BFGS on a NumPy likelihood. Return the log-likelihood."""

    def cost(free):
        const, ar, log_scale, skew = free[2:].reshape(4, 2, 1)
        nu, log_weights = 1 + np.exp(free[1]), special.log_expit([[free[0]], [-free[0]]])
        k1 = np.sqrt(nu / np.pi) * np.exp(special.gammaln((nu - 1) / 2) - special.gammaln(nu / 2))
        z = (y[1:] - const - ar * y[:-1]) / np.exp(log_scale) + k1 * skew / np.sqrt(1 + skew**2)
        tilt = special.stdtr(nu + 1, skew * z * np.sqrt((nu + 1) / (nu + z * z)))
        logs = log_weights - log_scale + stats.t.logpdf(z, nu) + np.log(2 * tilt)
        return -np.logaddexp(*logs).sum()

    start = np.r_[special.logit(weights[0]), np.log(nu - 1), const, ar, np.log(sigma2) / 2, skew]
    return -optimize.minimize(cost, start, method="BFGS").fun
