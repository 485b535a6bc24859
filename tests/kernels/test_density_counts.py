"""The count laws of the density stage."""

import functools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import laws, precise_laws
from reference.probe import evaluate

COUNTS = (0, 1, 15, 16, 400, 1e9, 1e14)
TERMS = np.array(
    [(y, mean) for y in COUNTS for mean in (1e-20, 0.6 * y + 0.3, y + 3 * y**0.5 + 0.1, 3e10)]
)
SIZES = [None, 1e-3, 2.5, 15.9, 16, 1e7, 1e16]


@functools.cache
@mp.workdps(60)
def precise(size, logged):
    """The value, and derivatives by the intensity and the size, of every term."""
    orders = (
        [(0,), (1,), (2,)] if size is None else [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (0, 2)]
    )
    rows = []
    for y, mean in TERMS:

        def logpmf(x, *size, y=y):
            return precise_laws.count_logpmf(y, mp.exp(x) if logged else x, *size)

        point = [mp.mpf(np.log(mean) if logged else mean), mp.mpf(size or 0)][: len(orders[0])]
        rows.append([float(mp.diff(logpmf, point, order)) for order in orders])
    return np.array(rows).T


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("logged", [False, True])
def test_values_and_derivatives_at_any_size(variant, size, logged):
    y, mean = TERMS.T
    law = ("poisson" if size is None else "negbin") + "-log" * logged
    shapes = () if size is None else (size,)
    value, first, second = evaluate(law, shapes, np.log(mean) if logged else mean, count=y)
    found = [value, first[0], second[0, 0]]
    if size is not None:
        found += [first[1], second[1, 0], second[1, 1]]
    # Rounding exp(log intensity) moves a count of 1e14 by parts in 1e9 of its spread.
    tolerance = np.where(logged & (y > 1e6), 1e-8, 1e-11)
    for part, expected in zip(found, precise(size, logged), strict=True):
        wrong = abs(part - expected) > tolerance * abs(expected) + 1e-13 / (size or 1) ** 2
        assert np.isfinite(part).all() and not wrong.any(), (
            TERMS[wrong],
            part[wrong],
            expected[wrong],
        )


@given(st.floats(1e-3, 50), st.floats(0.2, 1e4))
def test_mass_mean_and_scipy(variant, mean, size):
    y = np.arange(9000.0)
    for law, shapes, expected in [
        ("poisson", (), laws.poisson_logpmf(y, mean)),
        ("negbin", (size,), laws.negbin_logpmf(y, mean, size)),
    ]:
        found = evaluate(law, shapes, np.full_like(y, mean), count=y, derivatives=False)[0]
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10)
        assert np.exp(found).sum() == pytest.approx(1, abs=1e-12)
        assert np.exp(found) @ y == pytest.approx(mean, rel=1e-11)


@pytest.mark.parametrize(("law", "shapes"), [("poisson-log", ()), ("negbin-log", (3.0,))])
def test_log_intensities_past_overflow(variant, law, shapes):
    value, first, second = evaluate(
        law, shapes, [-100, -2000, -2000, 100, 2000], count=[4, 4, 0, 4, 4]
    )
    assert np.isfinite([value, *first, *second[0]]).all()
    assert value[1] == pytest.approx(value[0] - 4 * 1900, rel=1e-14)
    assert value[2] == pytest.approx(0, abs=1e-100)
    assert value[4] < value[3] < -100


def test_the_zero_law(variant):
    found = evaluate("zero", (), np.ones(3), count=[0, 1, 1e9])[0]
    np.testing.assert_array_equal(found, [0, -1e290, -1e290])
