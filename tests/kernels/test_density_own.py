"""The density stage on laws of the user's own."""

import numpy as np
import pytest
from reference.own_laws import SCIPY, own_law
from reference.probe import evaluate

SHAPES = {
    "laplace": (),
    "logistic": (),
    "student": (2.3,),
    "lopsided": (1.7,),
    "twin": (2.5, 0.3, 0.6),
}
EPS = np.concatenate([np.linspace(-13, 13, 150), [-60, 300, 1e4]])


def evaluate_own(name, shapes, eps, variance=1.0, **options):
    return evaluate(own_law(name)._spec.kind, shapes, eps, variance, **options)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("derivatives", [False, True])
def test_values_are_the_users(variant, name, derivatives):
    eps = EPS[:-1]
    found = evaluate_own(name, SHAPES[name], 2 * eps, 4.0, derivatives=derivatives)[0]
    expected = SCIPY[name](*SHAPES[name]).logpdf(eps) - np.log(2)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=2e-10)


@pytest.mark.parametrize("nu", [1.5, 4.0, 500.0])
def test_derivatives_are_those_of_the_built_in_t(variant, nu):
    eps = np.append(EPS, [-1e9, 1e12])
    found, expected = evaluate_own("student", (nu,), eps, 1.3), evaluate("t", (nu,), eps, 1.3)
    # On a bound the differences are one-sided.
    for own, exact, tolerance in zip(found, expected, (1e-10, 1e-7, 1e-3), strict=True):
        np.testing.assert_allclose(own, exact, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(("name", "smoothing"), [("twin", 0), ("laplace", 0.5), ("lopsided", 0.25)])
def test_derivatives_match_finite_differences(variant, name, smoothing):
    point = np.array([0.21, 1.3, *SHAPES[name]])
    eps = EPS[:-3] / 2

    def at(p):
        return evaluate_own(name, p[2:], eps - p[0], p[1], smoothing=smoothing)

    _, gradient, hessian = at(point)
    for channel, step in enumerate(np.diag(1e-5 * point)):
        above, below = at(point + step), at(point - step)
        for order, exact in enumerate([gradient[channel], hessian[channel]]):
            slope = (above[order] - below[order]) / (2 * step[channel])
            np.testing.assert_allclose(exact, slope, rtol=1e-4, atol=1e-3 if order else 1e-5)


def test_smoothing_rounds_only_the_kink(variant):
    eps = np.array([-3, -0.125, 0, 0.0625, 0.125, 0.7])
    found = evaluate_own("laplace", (), eps, smoothing=0.25)[0]
    huber = np.where(abs(eps) < 0.125, eps**2 / 0.25 + 0.0625, abs(eps))
    np.testing.assert_allclose(found, -huber - np.log(2), rtol=1e-14)


def test_kinks_are_noticed():
    assert [name for name in SHAPES if own_law(name)._spec.kinked] == ["laplace", "lopsided"]


@pytest.mark.parametrize("name", SHAPES)
def test_tails_and_variance(variant, name):
    shapes, law = SHAPES[name], own_law(name)._compiled
    exact = SCIPY[name](*shapes)
    upper = getattr(exact, "logsf", None) or exact.logccdf
    for x in (0, 0.3, 1.11, 2, 7.5, 30):
        assert law.log_integral(shapes, -x, -1, 0) == pytest.approx(exact.logcdf(-x), abs=1e-10)
        assert law.log_integral(shapes, x, 1, 0) == pytest.approx(upper(x), abs=1e-10)
    variance = np.exp([law.log_integral(shapes, 0, side, 2) for side in (-1, 1)]).sum()
    assert variance == pytest.approx((getattr(exact, "var", None) or exact.variance)(), rel=1e-9)


@pytest.mark.parametrize("nu", [1.7, 2.0])
def test_a_variance_that_does_not_exist_is_infinite(nu):
    assert own_law("student")._compiled.log_integral((nu,), 0, 1, 2) == np.inf
