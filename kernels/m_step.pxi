# The M-step of a normal mixture with constant variances, from the sums of a pass.

cdef inline double _members(Problem p, const double *point, int64_t k) noexcept nogil:
    """Component k's summed responsibilities."""
    cdef int64_t season
    cdef double total = 0
    for season in range(p.plan.seasons):
        total += point[p.plan.c.at_count + season * p.plan.components + k]
    return total


cdef api void m_step(Problem p, double *point, const double *held_from) noexcept nogil:
    """Replace the point's parameters. Those that may not move are taken from `held_from`."""
    cdef const PassPlan *c = &p.plan.c
    cdef double *theta = point + AT_THETA
    cdef const double *score = point + c.at_score
    cdef int64_t i, j, k, season
    cdef double variance, members
    # Weighted least squares is one Newton step in the means. The sums give the new squares too.
    for i in range(c.size):
        p.pinned[i] = p.plan.role[i] > ROLE_SLOPE or not _may_move(p, i)
        p.step[i] = 0 if p.pinned[i] else score[i]
        p.down[i] = 1e-13 * point[c.at_complete + c.row[i] + i] * (not p.pinned[i])
        p.up[i] = 0
    memcpy(p.factor, point + c.at_complete, p.plan.envelope * sizeof(double))
    _isolate(c, p.factor, p.pinned)
    _factor_dropping(c, p.factor, p.spare, p.down)
    _solve(c, p.factor, p.step)
    for i in range(c.size):
        if p.plan.role[i] <= ROLE_SLOPE and p.pinned[i]:
            p.step[i] = held_from[AT_THETA + i] - theta[i]
    _multiply(c, point + c.at_complete, p.step, p.product)
    for i in range(c.size):
        if p.plan.role[i] <= ROLE_SLOPE:
            p.up[p.plan.variance_of[i]] += p.step[i] * (2 * score[i] - p.product[i])
            theta[i] += p.step[i]
    for k in range(c.components):
        for season in range(c.seasons):
            i = p.plan.variances[k, season]
            members = point[c.at_count + season * c.components + k] + 2 * p.penalty
            if _may_move(p, i) and members > 0:
                variance = theta[i] * (1 + (2 * theta[i] * score[i] - p.up[i]) / members)
                theta[i] = max(variance, p.lower[i])
        i = p.plan.weight[k]
        theta[i] = _members(p, point, k) if _may_move(p, i) else held_from[AT_THETA + i]
        if _may_move(p, i):
            theta[i] = max(theta[i] / p.series.terms, p.lower[i])
    _normalise_weights(p, theta)
