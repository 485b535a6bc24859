import numpy as np
import pytest

from mixfast._kernels import evaluate_elementary

RNG = np.random.default_rng(0)
TINY = 10.0 ** RNG.uniform(-300, 0, 2000)
ANY_SIZE = 10.0 ** RNG.uniform(-300, 300, 5000)
NEAR_ZERO = np.concatenate([TINY, -TINY, RNG.uniform(-0.999, 1, 5000)])
CASES = {
    "exp": (np.exp, np.concatenate([NEAR_ZERO, RNG.uniform(-708, 709, 5000)])),
    "expm1": (np.expm1, np.concatenate([NEAR_ZERO, RNG.uniform(-800, 700, 5000)])),
    "log": (np.log, np.concatenate([1 + NEAR_ZERO, ANY_SIZE])),
    "log1p": (np.log1p, np.concatenate([NEAR_ZERO, ANY_SIZE])),
    "rsqrt": (lambda x: 1 / np.sqrt(x), np.concatenate([1 + NEAR_ZERO, ANY_SIZE])),
}


@pytest.mark.parametrize("name", CASES)
def test_relative_error_is_a_few_units_in_the_last_place(variant, name):
    exact, x = CASES[name]
    tolerance = 4e-15 if name == "expm1" else 1e-15
    np.testing.assert_allclose(evaluate_elementary(name, x), exact(x), rtol=tolerance, atol=0)


def test_exp_at_the_ends_of_its_range(variant):
    found = evaluate_elementary("exp", [-np.inf, -1e290, -709, 0, 1e300, np.nan])
    np.testing.assert_array_equal(found[:4], [0, 0, 0, 1])
    assert found[4] == pytest.approx(np.exp(709))
    assert np.isnan(found[5])
