import numpy as np
import pytest
from families import PROCESSES
from numpy.testing import assert_allclose


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["mar", "panel"])
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_errors_whose_squares_no_float_holds(name, scale):
    model, y = PROCESSES[name].model, PROCESSES[name].simulate(300, seed=0)
    scaled = [scale * x for x in y] if isinstance(y, list) else scale * y
    fit, other = model.fit(y, starts=6), model.fit(scaled, starts=6)
    labels = fit.params.index
    unit = scale ** np.select(
        [labels.str.startswith("sigma2"), labels.str.startswith("const")], [2, 1]
    )
    assert_allclose(other.std_err / unit, fit.std_err, rtol=1e-3)
    assert_allclose(other.sandwich_std_err / unit, fit.sandwich_std_err, rtol=1e-3)
