# Climbing the likelihood of a law with kinks.
#
# Its maximum puts some residuals exactly on a kink, where Newton's method has no curvature to go
# by. So a start is first climbed with the kinks rounded, and then followed as they sharpen. Once
# the same residuals stay within the rounding, the maximum moves in a straight line with its width
# (Madsen and Nielsen 1993), which the last stages follow in long strides.

cdef double WIDEST_KINK = 0.25
cdef double NARROWEST_KINK = 2.0 ** -22
# Few residuals lie within a narrow kink, which leaves some directions without curvature. They
# get this share of what they had at the widest.
cdef double BORROWED_CURVATURE = 0.03
cdef int64_t LINE_PASSES = 12


cdef inline bint _has_kinks(Problem p) noexcept nogil:
    cdef const OwnLaw *own = own_law(p.plan.law_kind[0])
    return own != NULL and own.kinked


def put_smoothing(Problem p not None, double width):
    p.series.smoothing = width


cdef api void round_kinks(Problem p) noexcept nogil:
    """Call before a start is drawn or climbed, and `sharpen_kinks` after."""
    p.series.smoothing = WIDEST_KINK * _has_kinks(p)


cdef double _slope_along(Problem p, const double *point, const double *way) noexcept nogil:
    cdef int64_t i
    cdef double slope = 0
    for i in range(p.plan.size):
        slope += point[p.plan.c.at_score + i] * way[i] / (
            point[AT_THETA + i] if p.plan.role[i] == ROLE_WEIGHT else 1)
    return slope


cdef void _move_along(Problem p, const double *origin, const double *way, double distance,
                      double *point) noexcept nogil:
    cdef int64_t i
    for i in range(p.plan.size):
        point[AT_THETA + i] = min(max(origin[i] + distance * way[i], p.lower[i]), p.plan.upper[i])
    _normalise_weights(p, point + AT_THETA)
    evaluate(p, point, LEVEL_HESSIAN)


cdef int64_t _search_line(Problem p, double *point, double *trial, double *work,
                          int64_t budget) noexcept nogil:
    """Move `point` to about the highest place on the way to `trial`. Return the passes taken."""
    cdef int64_t i, passes = 1
    cdef double *origin = work
    cdef double *way = work + p.plan.size
    for i in range(p.plan.size):
        origin[i], way[i] = point[AT_THETA + i], trial[AT_THETA + i] - point[AT_THETA + i]
    cdef double first = _slope_along(p, point, way), slope, t = 1, share
    cdef double low = 0, at_low = point[AT_OBJECTIVE], rising = first
    cdef double high = 1, at_high = 0, falling = 0
    cdef double rounding = 4e-15 * (fabs(at_low) + p.series.terms)
    evaluate(p, trial, LEVEL_HESSIAN)
    while True:
        slope = _slope_along(p, trial, way)
        if trial[AT_OBJECTIVE] > point[AT_OBJECTIVE] - rounding:
            copy_point(p, trial, point)
            if fabs(slope) < 0.9 * first or (t == 1 and slope > 0):
                return passes
        if passes >= min(budget, LINE_PASSES) or not first > 0:
            return passes
        if slope > 0 and trial[AT_OBJECTIVE] > at_low - rounding:
            low, at_low, rising = t, trial[AT_OBJECTIVE], slope
        else:
            high, at_high, falling = t, trial[AT_OBJECTIVE], slope
        # The tangents at the two ends cross on the kink, where there is only one between.
        share = ((at_high - at_low) / (high - low) - falling) / (rising - falling)
        t = low + (high - low) * (share if 0 < share < 1 else 0.25)
        _move_along(p, origin, way, t, trial)
        passes += 1


cdef api int64_t sharpen_kinks(Problem p, double *point, double *trial, double *control,
                               double tol, int64_t budget) noexcept nogil:
    """Follow a maximum of the rounded law to one of the law itself, and evaluate it exactly.

    Return the passes taken, or -1 minus them if it did not converge within the budget.
    """
    if not _has_kinks(p):
        return 0
    cdef int64_t i, outcome = STEP_STUCK, passes = 0, steps, size = p.plan.size
    cdef double width = WIDEST_KINK, shrink = 4, narrower, gain
    cdef double *broad = <double *> malloc(sizeof(double) * (p.plan.envelope + 4 * size))
    cdef double *reached = broad + p.plan.envelope
    cdef double *drift = reached + size  # of the maximum, as the width falls by 1
    if broad:
        memcpy(broad, point + p.plan.c.at_complete, p.plan.envelope * sizeof(double))
        memcpy(reached, point + AT_THETA, size * sizeof(double))
        memset(drift, 0, size * sizeof(double))
        outcome = STEP_CONVERGED
    while outcome == STEP_CONVERGED and width > NARROWEST_KINK:
        if passes >= budget:
            outcome = STEP_STUCK
            break
        p.series.smoothing = narrower = max(width / shrink, NARROWEST_KINK)
        gain = tol if narrower == NARROWEST_KINK else max(tol, 0.1 * narrower)
        _move_along(p, reached, drift, width - narrower, point)
        passes, steps = passes + 1, 0
        while True:
            for i in range(p.plan.envelope):
                point[p.plan.c.at_complete + i] += BORROWED_CURVATURE * broad[i]
            reset_control(control, 40)
            outcome = propose_step(p, point, trial, control, gain)
            if outcome != STEP_READY or passes >= budget:
                break
            passes += _search_line(p, point, trial, drift + size, budget - passes)
            steps += 1
        if outcome == STEP_CONVERGED and control[IS_NEWTON]:
            _apply_step(p, point + AT_THETA, point + AT_THETA)
        for i in range(size):
            drift[i] = (point[AT_THETA + i] - reached[i]) / (width - narrower)
            reached[i] = point[AT_THETA + i]
        width, shrink = narrower, 8 * shrink if steps <= 1 and narrower * p.series.terms < 1 else 4
    p.series.smoothing = 0
    evaluate(p, point, LEVEL_HESSIAN)
    if outcome == STEP_CONVERGED:
        _move_along(p, reached, drift, width, trial)
        if trial[AT_OBJECTIVE] > point[AT_OBJECTIVE]:
            copy_point(p, trial, point)
    free(broad)
    return passes if outcome == STEP_CONVERGED else -1 - passes
