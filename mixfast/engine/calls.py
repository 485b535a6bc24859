"""The kernels that fitting calls, and the codes that they share with it.

`problem` is a Problem's handle. A *point* is one flat array: the objective, the log-likelihood,
the internal parameters, and the sums of a pass there. kernels/*.pxi describe each function.
"""

# mypy: disable-error-code="empty-body"

from mixfast.arrays import Floats, Integers
from mixfast.engine.jit import kernel

OBJECTIVE, LOGLIK, THETA = range(3)
VALUE, SUMS, HESSIAN = range(3)
TAU_COMPUTE, TAU_RECORD, TAU_FROZEN = range(3)
MOVE_ALL, MOVE_OWN, MOVE_SHARED, MOVE_BODY, MOVE_TAILS = range(5)
STEP_READY, STEP_CONVERGED, STEP_STUCK = range(3)
SOUND, UNSOUND, HOPELESS = range(3)
START_SPLIT, START_SPROUT, START_SCATTER, START_NUDGE = range(4)
FEW_MAXIMA, MANY_MAXIMA, MAXIMA_ON_BOUNDS = range(3)


@kernel
def point_size(problem: int) -> int: ...


@kernel
def season_count(problem: int) -> int: ...


@kernel
def component_count(problem: int) -> int: ...


@kernel
def has_closed_form(problem: int) -> int: ...


@kernel
def load_series(
    problem: int,
    y: Floats,
    n: int,
    regressors: Floats,
    stride: int,
    first_season: int,
    presample: int,
    keep_units: int,
) -> int: ...


@kernel
def thin_series(problem: int, pieces: int, length: int) -> int: ...


@kernel
def short_season(problem: int) -> int: ...


@kernel
def recursion_start(problem: int) -> float: ...


@kernel
def unit_shift(problem: int) -> float: ...


@kernel
def to_user(problem: int, point: Floats, values: Floats) -> None: ...


@kernel
def to_internal(problem: int, values: Floats, point: Floats) -> None: ...


@kernel
def make_feasible(problem: int, point: Floats) -> None: ...


@kernel
def copy_point(problem: int, source: Floats, target: Floats) -> None: ...


@kernel
def set_moving(problem: int, moving: int) -> None: ...


@kernel
def keep_responsibilities(problem: int) -> int: ...


@kernel
def set_tau_mode(problem: int, mode: int) -> None: ...


@kernel
def evaluate(problem: int, point: Floats, level: int) -> None: ...


@kernel
def m_step(problem: int, point: Floats, held_from: Floats) -> None: ...


@kernel
def reset_control(control: Floats, terms: float) -> None: ...


@kernel
def propose_step(
    problem: int, point: Floats, trial: Floats, control: Floats, tol: float
) -> int: ...


@kernel
def judge_step(
    problem: int, point: Floats, trial: Floats, control: Floats, terms: float
) -> None: ...


@kernel
def take_last_step(problem: int, point: Floats, control: Floats) -> None: ...


@kernel
def round_kinks(problem: int) -> None: ...


@kernel
def sharpen_kinks(
    problem: int, point: Floats, trial: Floats, control: Floats, tol: float, budget: int
) -> int: ...


@kernel
def soundness(problem: int, point: Floats) -> int: ...


@kernel
def unsoundness(problem: int, point: Floats) -> int: ...


@kernel
def touches_bound(problem: int, point: Floats) -> int: ...


@kernel
def sort_components(problem: int, point: Floats) -> None: ...


@kernel
def match_components(problem: int, point: Floats, guide: Floats) -> None: ...


@kernel
def cross_seasons(problem: int, best: Floats, other: Floats, child: Floats) -> int: ...


@kernel
def prepare_starts(problem: int) -> int: ...


@kernel
def ruggedness(problem: int) -> int: ...


@kernel
def draw_start(
    problem: int,
    point: Floats,
    best: Floats,
    has_best: int,
    kind: int,
    seed: int,
    start: int,
    draw: int,
) -> None: ...


@kernel
def standard_errors(problem: int, point: Floats, errors: Floats) -> None: ...


@kernel
def enter_series(
    problem: int,
    y: Floats,
    offsets: Integers,
    j: int,
    presample: int,
    row: Floats,
    pooled: Floats,
    point: Floats,
) -> int: ...


@kernel
def copy_parameters(problem: int, source: Floats, target: Floats) -> None: ...


@kernel
def clear_sums(problem: int, pooled: Floats) -> None: ...


@kernel
def pool_sums(problem: int, point: Floats, pooled: Floats) -> None: ...


@kernel
def pool_profile(problem: int, point: Floats, pooled: Floats) -> None: ...


@kernel
def add_other_series(problem: int, point: Floats, pooled: Floats) -> None: ...


@kernel
def relax_floors(problem: int, point: Floats, row: Floats) -> int: ...


@kernel
def variance_unit(problem: int) -> float: ...
