"""The density stage of every law, and fits with laws of one's own beside the built-in t."""

import numpy as np
import pytest
from reference.own_laws import own_law
from reference.probe import probe

import mixfast as mf

SHAPES = {
    "normal": (),
    "t": (5,),
    "slash": (2,),
    "contaminated": (0.1, 0.2),
    "skew-normal": (3,),
    "skew-t": (3, 5),
    "skew-slash": (3, 2),
    "skew-contaminated": (3, 0.1, 0.2),
    "poisson": (),
    "poisson-log": (),
    "negbin": (4,),
    "negbin-log": (4,),
}
OWN = {"laplace": {}, "logistic": {}, "student": {"nu": 5}, "ged": {"power": 1.3}}
TWO = {"weights": [0.6, 0.4], "const": [0, 1], "ar": [[0.5], [-0.6]], "sigma2": [1, 4]}


@pytest.mark.benchmark(group="density stage: 100 components of 1,000 terms, set-up included")
@pytest.mark.parametrize("law", SHAPES)
def test_density_stage(benchmark, law):
    rng = np.random.default_rng(0)
    if law.startswith(("poisson", "negbin")):
        stage = probe(law, rng.uniform(1, 5, 1000), count=rng.poisson(10, 1000))
    else:
        stage = probe(law, 1.5 * rng.standard_t(5, 1000))
    benchmark(stage.run, np.outer(1 + 1e-6 * np.arange(100), SHAPES[law]))


@pytest.mark.parametrize("law", ["t", *OWN])
@pytest.mark.parametrize("starts", [1, "auto"])
def test_fit_with_an_own_law(benchmark, law, starts):
    benchmark.group = f"own laws against the built-in t: 8 fits, n = 1,000, starts={starts}"
    model = mf.MAR([1, 1], innovations=own_law(law) if law in OWN else law)
    truth = model.with_params(**TWO, **OWN.get(law, {"nu": 5}))
    series, init = truth.simulate(1000, seed=1, reps=8), truth if starts == 1 else None
    model.fit(series[0], starts=1)
    benchmark(lambda: [model.fit(y, starts=starts, init=init) for y in series])
