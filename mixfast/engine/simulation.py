"""The random streams and the simulation kernel, for compiled callers.

A stream is named by (seed, task, part): a task is a replication, say, and a part a panel's series.
`table` is `recursion_table(structure)`, and `values` one series' parameter vector.
"""

# mypy: disable-error-code="empty-body"

from mixfast.arrays import Floats, Integers
from mixfast.engine.jit import kernel


@kernel
def random_uniforms(seed: int, task: int, part: int, out: Floats, count: int) -> None:
    """The stream's first uniforms on (0, 1). Simulations draw from other streams."""


@kernel
def random_normals(seed: int, task: int, part: int, out: Floats, count: int) -> None:
    """Standard normals made from the numbers that `random_uniforms` gives."""


@kernel
def simulation_work(table: Integers) -> int:
    """The number of doubles that `simulate_series` needs as `work`."""


@kernel
def simulate_series(
    table: Integers,
    values: Floats,
    regressors: Floats,
    seed: int,
    task: int,
    part: int,
    burn: int,
    out: Floats,
    count: int,
    work: Floats,
) -> int:
    """Fill out[:count] as `Process.simulate` fills series `part` of replication `task`.

    `regressors` is (len(exog) + len(weight_exog), count). Returns 0, or the step (from 1,
    counting the burn-in) at which the series exploded.
    """
