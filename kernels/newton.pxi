# Trust-region Newton steps within bounds.
#
# The region is measured by the complete-data information, so a strongly damped step points where
# EM would go, and an undamped one is Newton's. A `control` array carries the state between steps.

cdef enum:
    RADIUS, DAMPING, REACH, GAIN, LENGTH, IS_NEWTON  # RADIUS and LENGTH are squares

cdef enum:
    STEP_READY, STEP_CONVERGED, STEP_STUCK

cdef enum:
    NOT_MOVING = -1

cdef double LONGEST_LOG_STEP = 1.5
# Damping up to this only bridges a singular direction, and still counts as Newton's step.
cdef double SLIGHT_DAMPING = 1e-5
# Away from a maximum, flat and upward directions get at least this share of the metric's curvature.
cdef double LEAST_CURVATURE = 0.003
# A step with up to this many times the squared radius is shortened rather than solved again.
cdef double NEAR_REGION = 6


cdef api void reset_control(double *control, double terms) noexcept nogil:
    control[RADIUS], control[DAMPING], control[REACH] = 0.25 * terms, 0.2, 1
    control[GAIN], control[LENGTH], control[IS_NEWTON] = INFINITY, 0, 0


cdef int64_t _reference_weight(Problem p, const double *theta) noexcept nogil:
    """The largest free weight. It stays put, and the others move against it."""
    cdef int64_t k, i, largest = -1
    for k in range(0 if p.plan.c.logistic else p.plan.components):
        i = p.plan.weight[k]
        if _may_move(p, i) and (largest < 0 or theta[i] > theta[largest]):
            largest = i
    return largest


cdef inline double _set_chart(Problem p, int64_t i, double x, double score, double curvature) noexcept nogil:
    """Choose the scale u that parameter i moves on. Set dθ/du and u's room; return d²θ/du²."""
    cdef int64_t chart = p.plan.chart[i]
    cdef double low = p.lower[i], high = p.plan.upper[i]
    # The pass differentiates a weight by its logarithm, and the rest as they are.
    cdef double per_log = 1 if chart == CHART_WEIGHT else x
    p.step_chart[i] = chart
    if chart == CHART_RECIPROCAL:
        p.slope[i], p.down[i], p.up[i] = -x * x, 1 / high - 1 / x, 1 / low - 1 / x
        return 2 * x * x * x
    if chart == CHART_ASINH:
        p.slope[i], p.down[i], p.up[i] = sqrt(1 + x * x), asinh(low) - asinh(x), asinh(high) - asinh(x)
        return x
    if chart != CHART_LINEAR and fabs(score * per_log) + fabs(curvature * per_log * per_log) > 0.1:
        p.step_chart[i], p.slope[i] = CHART_LOG, per_log
        p.down[i] = -INFINITY if x > 21 * low else log(low / x)
        p.up[i] = INFINITY if 21 * x < high else log(high / x)
        return 0 if chart == CHART_WEIGHT else x
    # A positive parameter that the data cannot tell from 0 moves linearly, and so can reach it.
    p.step_chart[i], p.down[i], p.up[i] = CHART_LINEAR, low - x, high - x
    p.slope[i] = 1 / x if chart == CHART_WEIGHT else 1
    return -1 / (x * x) if chart == CHART_WEIGHT else 0


cdef void _build_model(Problem p, const double *point) noexcept nogil:
    """The gradient, information and metric on the charts, with bounds that hold left out."""
    cdef const PassPlan *c = &p.plan.c
    cdef const double *theta = point + AT_THETA
    cdef const double *score = point + c.at_score
    cdef const double *complete = point + c.at_complete
    cdef const double *missing = point + c.at_missing
    cdef int64_t i, j, at, reference = _reference_weight(p, theta)
    cdef double bend, both
    for i in range(c.size):
        at = c.row[i] + i
        if (i == reference or not _may_move(p, i) or (theta[i] <= p.lower[i] and score[i] <= 0)
                or (theta[i] >= p.plan.upper[i] and score[i] >= 0)):
            p.step_chart[i], p.slope[i], p.down[i], p.up[i], bend = NOT_MOVING, 0, 0, 0, -1
        else:
            bend = score[i] * _set_chart(p, i, theta[i], score[i], complete[at])
        p.gradient[i] = score[i] * p.slope[i]
        for j in range(c.first[i], i + 1):
            both = p.slope[i] * p.slope[j]
            p.metric[c.row[i] + j] = both * complete[c.row[i] + j]
            p.information[c.row[i] + j] = both * (complete[c.row[i] + j] - missing[c.row[i] + j])
        p.metric[at] -= bend
        p.information[at] -= bend


cdef void _make_metric_positive(Problem p) noexcept nogil:
    cdef const PassPlan *c = &p.plan.c
    cdef int64_t i
    cdef double ridge = 0
    for i in range(c.size):
        p.metric[c.row[i] + i] = max(fabs(p.metric[c.row[i] + i]), 1e-6)
    while ridge < 1e6:
        memcpy(p.factor, p.metric, p.plan.envelope * sizeof(double))
        for i in range(c.size):
            p.factor[c.row[i] + i] *= 1 + ridge
        if _factor(c, p.factor, p.spare) == ALL_POSITIVE:
            break
        ridge = 1e-6 if ridge == 0 else max(6 * ridge, 2e-3)
    for i in range(c.size):
        p.metric[c.row[i] + i] *= 1 + 2 * ridge + 1e-11
        p.least[i] = LEAST_CURVATURE / p.factor[c.row[i] + i]


cdef inline double _room(Problem p, int64_t i, double direction) noexcept nogil:
    cdef bint capped = p.step_chart[i] == CHART_LOG or p.step_chart[i] == CHART_ASINH
    if direction < 0:
        return max(p.down[i], -LONGEST_LOG_STEP) if capped else p.down[i]
    return min(p.up[i], LONGEST_LOG_STEP) if capped else p.up[i]


cdef int64_t _damped_step(Problem p, double damping, double longest=0, bint hasty=True) noexcept nogil:
    """Climb the damped quadratic model, pinning each variable that meets a bound on the way.

    Return the row at which the model proves not to be concave. With `longest` it is made concave
    instead, and a step whose squared length is above that is left as it is, to be rejected.
    `hasty` pins all that would cross a bound at once. That saves factorisations but may not gain.
    """
    cdef const PassPlan *c = &p.plan.c
    cdef int64_t i, failed, hit, pins = 0
    cdef double share, room
    memset(p.step, 0, c.size * sizeof(double))
    memset(p.pinned, 0, c.size * sizeof(int64_t))
    memcpy(p.direction, p.gradient, c.size * sizeof(double))
    while True:
        for i in range(p.plan.envelope):
            p.factor[i] = p.information[i] + damping * p.metric[i]
        if pins:
            _multiply(c, p.factor, p.step, p.product)
            for i in range(c.size):
                p.direction[i] = 0 if p.pinned[i] else p.gradient[i] - p.product[i]
            _isolate(c, p.factor, p.pinned)
        if longest:
            _factor_lifting(c, p.factor, p.spare, p.least)
        else:
            failed = _factor(c, p.factor, p.spare)
            if failed != ALL_POSITIVE:
                return failed
        _solve(c, p.factor, p.direction)
        if longest and not pins and not _quadratic(c, p.metric, p.direction) <= longest:
            memcpy(p.step, p.direction, c.size * sizeof(double))
            return ALL_POSITIVE
        share, hit = 1, -1
        for i in range(c.size):
            room = _room(p, i, p.direction[i]) - p.step[i]
            if share * fabs(p.direction[i]) > fabs(room):
                share, hit = fabs(room / p.direction[i]), i
        for i in range(c.size):
            room = _room(p, i, p.direction[i])
            if i == hit or (hasty and hit >= 0 and fabs(p.direction[i]) > fabs(room - p.step[i])):
                p.step[i], p.pinned[i] = room, True
                pins += 1
            else:
                p.step[i] += share * p.direction[i]
        if hit >= 0:
            continue
        if hasty and pins > 1 and _predicted_gain(p) < 1e-3:
            return _damped_step(p, damping, longest, False)
        return ALL_POSITIVE


cdef double _predicted_gain(Problem p) noexcept nogil:
    cdef int64_t i
    cdef double gain = -0.5 * _quadratic(&p.plan.c, p.information, p.step)
    for i in range(p.plan.size):
        gain += p.gradient[i] * p.step[i]
    return gain


cdef void _measure_step(Problem p, double *control) noexcept nogil:
    control[GAIN] = _predicted_gain(p)
    control[LENGTH] = _quadratic(&p.plan.c, p.metric, p.step)


cdef bint _fits_region(Problem p, double *control) noexcept nogil:
    """Whether the step is in the region, or so near it that shortening it will do."""
    cdef int64_t i
    if control[LENGTH] <= control[RADIUS]:
        return True
    if not control[LENGTH] <= NEAR_REGION * control[RADIUS]:
        return False
    for i in range(p.plan.size):
        p.step[i] *= sqrt(control[RADIUS] / control[LENGTH])
    _measure_step(p, control)
    return True


cdef bint _step_in_region(Problem p, double *control) noexcept nogil:
    cdef double damping = control[DAMPING] / 5
    while damping < 1e30 and control[RADIUS] > 0:
        _damped_step(p, damping, NEAR_REGION * control[RADIUS])
        _measure_step(p, control)
        if _fits_region(p, control):
            control[DAMPING] = damping
            return True
        # The step's length is about inverse to the curvature plus the damping.
        damping = (damping + LEAST_CURVATURE) * min(30, sqrt(control[LENGTH] / control[RADIUS]))
    return False


cdef void _leave_saddle(Problem p, int64_t failed, double *control) noexcept nogil:
    """Step along the direction of upward curvature that stopped the factorisation."""
    cdef int64_t i
    cdef double length
    _flat_direction(&p.plan.c, p.factor, failed, p.direction)
    length = control[REACH] / sqrt(_quadratic(&p.plan.c, p.metric, p.direction))
    for i in range(p.plan.size):
        p.step[i] = length * p.direction[i]
        if fabs(p.step[i]) > fabs(_room(p, i, p.step[i])):
            p.step[i] = _room(p, i, p.step[i])
    control[REACH] *= -0.4
    _measure_step(p, control)


cdef void _apply_step(Problem p, const double *theta, double *out) noexcept nogil:
    cdef int64_t i, chart
    cdef double step
    for i in range(p.plan.size):
        chart, step = p.step_chart[i], p.step[i]
        if step == 0:
            out[i] = theta[i]
            continue
        if step <= p.down[i] or step >= p.up[i]:
            out[i] = -INFINITY if (step <= p.down[i]) != (chart == CHART_RECIPROCAL) else INFINITY
        elif chart == CHART_LOG:
            out[i] = theta[i] * exp(step)
        elif chart == CHART_RECIPROCAL:
            out[i] = 1 / (1 / theta[i] + step)
        elif chart == CHART_ASINH:
            out[i] = sinh(asinh(theta[i]) + step)
        else:
            out[i] = theta[i] + step
        out[i] = min(max(out[i], p.lower[i]), p.plan.upper[i])
    _normalise_weights(p, out)


cdef api int64_t propose_step(Problem p, const double *point, double *trial, double *control,
                              double tol) noexcept nogil:
    """Write the next parameters to try, unless Newton's step would gain less than `tol`."""
    cdef int64_t failed
    if point[AT_OBJECTIVE] == -INFINITY:
        return STEP_STUCK
    _build_model(p, point)
    control[IS_NEWTON] = _damped_step(p, 0) == ALL_POSITIVE
    if control[IS_NEWTON]:
        _measure_step(p, control)
        if control[GAIN] < tol:
            return STEP_CONVERGED
    if not control[IS_NEWTON] or control[LENGTH] > control[RADIUS]:
        control[IS_NEWTON] = False
        _make_metric_positive(p)
        if not _step_in_region(p, control):
            return STEP_STUCK
        if control[GAIN] < tol:
            failed = _damped_step(p, SLIGHT_DAMPING)
            if failed == ALL_POSITIVE:
                _measure_step(p, control)
                if control[GAIN] < tol:
                    return STEP_CONVERGED
                if control[RADIUS] < 1e-6 * tol or not _step_in_region(p, control):
                    return STEP_STUCK
            else:
                _leave_saddle(p, failed, control)
                while control[GAIN] < tol:
                    if fabs(control[REACH]) < 1e-4:
                        return STEP_CONVERGED
                    _leave_saddle(p, failed, control)
    _apply_step(p, point + AT_THETA, trial + AT_THETA)
    return STEP_READY


cdef api void judge_step(Problem p, double *point, const double *trial, double *control,
                         double terms) noexcept nogil:
    """Move to the evaluated trial if it is no worse, and resize the region by how well it did."""
    cdef double rounding = 4e-15 * (fabs(point[AT_OBJECTIVE]) + terms + 30 * sqrt(terms * p.series.unit))
    cdef double gained = trial[AT_OBJECTIVE] - point[AT_OBJECTIVE] + rounding
    if gained < 0.25 * control[GAIN]:
        control[RADIUS] = control[LENGTH] / (5 if gained > -control[GAIN] else 16)
    elif gained > 0.7 * control[GAIN]:
        control[RADIUS] = max(control[RADIUS], 4 * control[LENGTH])
    if gained > 0:
        copy_point(p, trial, point)


cdef api void take_last_step(Problem p, double *point, const double *control) noexcept nogil:
    """After convergence, a short Newton step needs no pass to confirm it, and doubles the digits."""
    cdef int64_t i
    if not control[IS_NEWTON] or control[LENGTH] > 1e-4 or p.penalty:
        return
    for i in range(p.plan.size):
        if fabs(p.step[i]) > 1e-3:
            return
    _apply_step(p, point + AT_THETA, point + AT_THETA)
    point[AT_LOGLIK] += control[GAIN]
    point[AT_OBJECTIVE] += control[GAIN]
