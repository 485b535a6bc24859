"""The processes that are timed, and compiled loops that call the engine with no Python between."""

import numba
import numpy as np

import mixfast as mf
from mixfast.engine import calls
from mixfast.engine.fitting import NO_ERRORS, NO_LOG, NO_TRACE, fit_series
from mixfast.engine.problem import new_problem
from mixfast.engine.settings import Settings

# Wong and Li's (2000) process, with an explosive component.
PAIR = {"weights": [0.5, 0.5], "const": [0, 0], "ar": [[0.5], [1.1]], "sigma2": [1, 4]}
SKEW = {"skew": [2, 4]}
# Bentarzi and Hamdi's (2008) four seasons, with ARCH at a quarter so that the variance is finite.
SEASONS = {
    "weights": [0.3, 0.7],
    "const": [[0.9, -0.9, 0.75, 1.5], [-1.0, 0.25, 1.2, -0.7]],
    "ar": [[[0.9], [0.7], [-0.6], [0.75]], [[0.3], [-0.7], [0.65], [0.5]]],
    "sigma2": [[1.0, 5.0, 1.4, 10.0], [0.9, 1.0, 0.4, 0.7]],
    "arch": np.array([[[0.5], [0.4], [0.9], [0.32]], [[0.75], [0.45], [0.5], [0.9]]]) / 4,
}


def _pair(innovations="normal", **shapes):
    return mf.MAR([1, 1], innovations=innovations).with_params(**PAIR, **shapes)


PROCESSES = {
    "MAR": _pair(),
    "MAR-ARCH": mf.MAR([1, 1], arch=1).with_params(**PAIR, arch=[[0.2], [0.1]]),
    "periodic MAR-ARCH": mf.MAR([1, 1], arch=1, period=4).with_params(**SEASONS),
    "MINGARCH": mf.MINGARCH([1, 1], 1).with_params(
        weights=[0.75, 0.25], const=[1, 5], alpha=[[0.2], [0.5]], beta=[[0.3], [0.3]]
    ),
    "t": _pair("t", nu=5),
    "skew-normal": _pair("skew-normal", **SKEW),
    "skew-t": _pair("skew-t", **SKEW, nu=5),
    "skew-contaminated": _pair("skew-contaminated", **SKEW, nu=0.3, gamma=0.2),
    "skew-slash": _pair("skew-slash", **SKEW, nu=3),
}
SERIES = 20


def series(process, n=1000, count=SERIES):
    return process.simulate(n, seed=0, reps=count).astype(float)


def arrays(process, *keys):
    """The process's values as the baselines take them."""
    values = process.to_dict()
    return [np.ravel(values[key]).astype(float) for key in keys]


@numba.njit
def _passes(problem, point, values, y, level, repeats):
    calls.load_series(problem, y, len(y), y, 0, 0, 0, 0)
    calls.to_internal(problem, values, point)
    for repeat in range(repeats):
        # As in a fit, no pass finds a law's tables ready from the one before.
        point[calls.THETA : calls.THETA + len(values)] *= 1 + (-1) ** repeat * 1e-12
        calls.evaluate(problem, point, level)
    return point[calls.LOGLIK] + calls.unit_shift(problem)


@numba.njit
def _fits(problem, y, init, settings, repeats, errors, log, trace):
    values, none, loglik = np.empty(init.size), np.empty((0, len(y))), np.nan
    for _ in range(repeats):
        ended = fit_series(
            problem, y, none, 0, len(y), 0, init, settings, values, errors, log, trace
        )
        loglik = ended[1]
    return loglik


def passes(process, level, repeats):
    """A function of a series that runs `repeats` passes and returns the log-likelihood."""
    problem = new_problem(process._structure)
    point = np.empty(problem.plan.point_size)
    return lambda y: _passes(problem.handle, point, process._values[0], y, level, repeats)


def engine_fits(process, repeats):
    """The same for fits from the truth."""
    problem, rest = new_problem(process._structure), (repeats, NO_ERRORS, NO_LOG, NO_TRACE)
    return lambda y: _fits(problem.handle, y, process._values, Settings(starts=1), *rest)
