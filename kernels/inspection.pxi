# Looking at a Problem from Python, at given parameters. None of this waits for Numba.

def load(Problem p not None, const double[::1] y, const double[:, ::1] regressors,
         int64_t first_season, int64_t presample, bint keep_units=False):
    """Load a series and return its number of terms."""
    cdef int64_t terms, source, n = y.shape[0]
    cdef const double *first = NULL
    cdef const double *values = &y[0] if n else NULL
    for source in range(p.plan.sources.shape[0]):
        if p.plan.sources[source, 0] == SOURCE_REGRESSOR:
            if regressors.shape[0] <= p.plan.sources[source, 1] or regressors.shape[1] != n:
                raise ValueError("the regressors do not match the model and the series")
            first = &regressors[0, 0]
    with nogil:
        terms = load_series(p, values, n, first, n, first_season, presample, keep_units)
    if terms < 0:
        raise MemoryError(f"there is no memory for a series of {n:,} values")
    return terms


def get_recursion_start(Problem p not None):
    return recursion_start(p)


def put_recursion_start(Problem p not None, double level):
    set_recursion_start(p, level)


def shortage(Problem p not None):
    """The first season with too few terms (-1 if none), how many it has and how many it needs."""
    season = short_season(p)
    return season, _season_terms(p, max(season, 0)), _terms_needed(p)


cdef double[::1] _point_at(Problem p, const double[::1] values, int64_t level):
    cdef double[::1] point = np.empty(p.plan.point_size)
    if values.shape[0] != p.plan.size:
        raise ValueError(f"expected {p.plan.size} parameters, not {values.shape[0]}")
    with nogil:
        to_internal(p, &values[0], &point[0])
        _snap_to_bounds(p, &point[AT_THETA])
        evaluate(p, &point[0], level)
    return point


def loglik_at(Problem p not None, const double[::1] values):
    return _point_at(p, values, LEVEL_VALUE)[AT_LOGLIK] + unit_shift(p)


def responsibilities_at(Problem p not None, const double[::1] values):
    """(components, length), with NaN where there is no term."""
    result = np.full((p.plan.components, p.series.length), np.nan)
    cdef double[:, ::1] out = result
    if not keep_responsibilities(p):
        raise MemoryError("there is no memory for the responsibilities")
    p.series.tau_mode = TAU_RECORD
    try:
        _point_at(p, values, LEVEL_VALUE)
    finally:
        p.series.tau_mode = TAU_COMPUTE
    copy_responsibilities(p, &out[0, 0], p.series.length)
    return result


def derivatives_at(Problem p not None, const double[::1] values):
    """The score, the complete and the missing information, by the internal parameters."""
    cdef double[::1] point = _point_at(p, values, LEVEL_HESSIAN), score = np.empty(p.plan.size)
    cdef double[:, :, ::1] matrices = np.zeros((2, p.plan.size, p.plan.size))
    export_sums(p, &point[0], &score[0], &matrices[0, 0, 0], &matrices[1, 0, 0])
    return np.asarray(score), *np.asarray(matrices)


def covariance_at(Problem p not None, const double[::1] values):
    """What `invert_information` gives."""
    cdef double[::1] point = _point_at(p, values, LEVEL_HESSIAN), flags = np.empty(p.plan.size)
    cdef double[:, :, ::1] matrices = np.empty((2, p.plan.size, p.plan.size))
    with nogil:
        invert_information(p, &point[0], &matrices[0, 0, 0], &matrices[1, 0, 0], &flags[0])
    return *np.asarray(matrices), np.asarray(flags)


def components_at(Problem p not None, const double[::1] values):
    """By season and component: the members, and the rms scale over the pooled one."""
    cdef double[::1] point = _point_at(p, values, LEVEL_SUMS)
    cdef int64_t season, k
    members, scales = np.ones((2, p.plan.seasons, p.plan.components))
    for season in range(p.plan.seasons):
        for k in range(p.plan.components):
            members[season, k] = point[p.plan.c.at_count + season * p.plan.components + k]
            if not p.plan.counts:
                scales[season, k] = sqrt(
                    _mean_variance(p, &point[0], season, k) / _pooled_variance(p, &point[0], season))
    return members, scales
