"""Replications of a study against a scalar Numba loop of simulate and EM."""

import baselines
import numpy as np
import pytest

import mixfast as mf

VALUES = {"weights": [0.6, 0.4], "const": [0.0, 1.0], "ar": [0.5, -0.5], "sigma2": [1.0, 4.0]}
TRUTH = mf.MAR([1, 1]).with_params(**VALUES)

pytestmark = pytest.mark.filterwarnings("ignore:.*left out of the summaries")


def per_replication(benchmark, n, reps, run):
    benchmark.group = f"study, n = {n}"
    benchmark.pedantic(run, rounds=3, warmup_rounds=1)
    if benchmark.stats:
        benchmark.extra_info["seconds_per_replication"] = benchmark.stats.stats.min / reps


@pytest.mark.parametrize("n", [100, 1000])
def test_scalar_loop(benchmark, n):
    rng, values = np.random.default_rng(0), [np.array(v) for v in VALUES.values()]
    per_replication(benchmark, n, 500, lambda: baselines.scalar_study(rng, n, 500, *values))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("n", [100, 1000])
def test_study(benchmark, n, threads):
    per_replication(benchmark, n, 20_000, lambda: mf.study(TRUTH, n, 20_000, n_jobs=threads))
