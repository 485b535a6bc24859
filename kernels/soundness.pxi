# Which maxima count, and the order in which components are listed.

cdef enum:
    SOUND, UNSOUND, HOPELESS

# A component with fewer members than this is empty.
cdef double EMPTY = 0.01


cdef inline double _mean_variance(Problem p, const double *point, int64_t season, int64_t k) noexcept nogil:
    cdef int64_t cell = season * p.plan.components + k
    if point[p.plan.c.at_spread + cell] > 0:
        return point[p.plan.c.at_spread + cell] / point[p.plan.c.at_count + cell]
    return point[AT_THETA + p.plan.variances[k, season]]


cdef double _pooled_variance(Problem p, const double *point, int64_t season) noexcept nogil:
    cdef const double *members = point + p.plan.c.at_count + season * p.plan.components
    cdef int64_t k
    cdef double total = 0, spread = 0
    for k in range(p.plan.components):
        total += members[k]
        spread += members[k] * _mean_variance(p, point, season, k)
    return spread / total


cdef inline bint _is_too_narrow(double members, double own, double ratio) noexcept nogil:
    """`ratio` is the component's variance over the pooled one."""
    return not (ratio >= 0.01 or (ratio >= 1e-6 and members >= 10 * own))


cdef bint _core_is_a_spike(Problem p, const double *point, int64_t k, double members) noexcept nogil:
    """A contaminated law's narrow part can collapse as a component can, while its wide part fits."""
    cdef int64_t i, gamma = -1
    cdef double wide = 0
    if p.plan.law_kind[k] != LAW_CONTAMINATED and p.plan.law_kind[k] != LAW_SKEW_CONTAMINATED:
        return False
    for i in range(p.plan.size):
        if p.plan.role[i] == ROLE_SHAPE and (p.plan.component[i] == k or p.plan.component[i] < 0):
            if p.plan.chart[i] == CHART_LOG:
                gamma = i
            elif p.plan.chart[i] == CHART_LINEAR:
                wide = point[AT_THETA + i]
    if gamma < 0 or p.plan.fixed[gamma] or wide < 0.1:  # a few outliers may lie at any distance
        return False
    return point[AT_THETA + gamma] <= p.lower[gamma] or _is_too_narrow(
        (1 - wide) * members, p.plan.own_count[k], point[AT_THETA + gamma])


cdef int64_t _season_soundness(Problem p, const double *point, int64_t season) noexcept nogil:
    cdef int64_t k, i, verdict = SOUND
    cdef double members, own, ratio, pooled = 0
    # A bounded likelihood cannot collapse.
    cdef bint bounded = p.plan.counts or p.penalty > 0
    if not bounded:
        pooled = _pooled_variance(p, point, season)
    for k in range(p.plan.components):
        members = point[p.plan.c.at_count + season * p.plan.components + k]
        if bounded:
            if members < EMPTY and p.plan.law_kind[k] != LAW_ZERO:
                verdict = UNSOUND
            continue
        own, ratio = p.plan.own_count[k], _mean_variance(p, point, season, k) / pooled
        i = p.plan.variances[k, season]
        if members < 1 or ratio < 1e-8 or (ratio < 1e-3 and members < 10 * own):
            return HOPELESS
        # On its floor and still pulling down: some terms fit exactly, whatever the mean variance.
        if point[AT_THETA + i] <= p.lower[i] and point[p.plan.c.at_score + i] * p.lower[i] < -0.05:
            if not p.plan.panel or pooled <= 1.01 * p.lower[i]:  # a panel's floors are not tiny
                return HOPELESS
        if members < own + 2 or _is_too_narrow(members, own, ratio):
            verdict = UNSOUND
        elif _core_is_a_spike(p, point, k, members):
            verdict = UNSOUND
    return verdict


cdef api int64_t soundness(Problem p, const double *point) noexcept nogil:
    """The rule of docs/models.md. HOPELESS is so far past it that a search may give up."""
    cdef int64_t season, verdict, least = HOPELESS, most = SOUND
    if point[AT_OBJECTIVE] == -INFINITY:
        return HOPELESS
    for season in range(p.plan.seasons):
        verdict = _season_soundness(p, point, season)
        least, most = min(least, verdict), max(most, verdict)
    return least if least == most else UNSOUND


cdef api int64_t unsoundness(Problem p, const double *point) noexcept nogil:
    """Ranks maxima, 0 being sound: fewer faulty seasons first, then finite ones before spikes."""
    cdef int64_t season, verdict = soundness(p, point), faulty = 0
    if verdict != UNSOUND:
        return verdict * p.plan.seasons
    for season in range(p.plan.seasons):
        faulty += _season_soundness(p, point, season) != SOUND
    return faulty


cdef inline bint _is_on_bound(Problem p, const double *theta, int64_t i) noexcept nogil:
    return not p.plan.fixed[i] and (theta[i] <= p.lower[i] or theta[i] >= p.plan.upper[i])


cdef api int64_t touches_bound(Problem p, const double *point) noexcept nogil:
    cdef int64_t i
    for i in range(p.plan.size):
        if _is_on_bound(p, point + AT_THETA, i):
            return True
    return False


cdef void _swap_components(Problem p, double *point, int64_t k, int64_t l) noexcept nogil:
    cdef double *theta = point + AT_THETA
    cdef double *members = point + p.plan.c.at_count
    cdef int64_t j, a, b, other, last = p.plan.components - 1
    cdef double odds[MAX_COMPONENTS]
    for j in range(p.plan.members.shape[1]):
        a, b = p.plan.members[k, j], p.plan.members[l, j]
        if a >= 0:
            theta[a], theta[b] = theta[b], theta[a]
    for j in range(p.plan.seasons):
        a, b = j * p.plan.components + k, j * p.plan.components + l
        members[a], members[b] = members[b], members[a]
    for j in range(p.plan.log_odds.shape[1] if p.plan.c.logistic else 0):
        for other in range(last + 1):
            odds[other] = theta[p.plan.log_odds[other, j]] if other < last else 0
        odds[k], odds[l] = odds[l], odds[k]
        for other in range(last):
            theta[p.plan.log_odds[other, j]] = odds[other] - odds[last]


cdef api void sort_components(Problem p, double *point) noexcept nogil:
    """List exchangeable components by falling weight. Only the parameters stay valid."""
    cdef int64_t k, l
    for k in range(p.plan.components):
        for l in range(k + 1, p.plan.components):
            if p.plan.kind[k] == p.plan.kind[l] and _members(p, point, l) > _members(p, point, k):
                _swap_components(p, point, k, l)


cdef double _distance(Problem p, const double *point, int64_t k, const double *guide, int64_t l) noexcept nogil:
    cdef int64_t j, a
    cdef double total = 0, x, y
    for j in range(p.plan.members.shape[1]):
        a = p.plan.members[k, j]
        if a >= 0:
            x, y = point[AT_THETA + a], guide[AT_THETA + p.plan.members[l, j]]
            if p.plan.role[a] == ROLE_VARIANCE or p.plan.role[a] == ROLE_SHAPE:
                total += ((x - y) / (fabs(x) + fabs(y) + 1e-300)) ** 2
            else:
                total += (x - y) ** 2
    return total


cdef api void match_components(Problem p, double *point, const double *guide) noexcept nogil:
    """Swap exchangeable components while that brings them nearer to the guide's."""
    cdef int64_t k, l
    cdef bint swapped = True
    while swapped:
        swapped = False
        for k in range(p.plan.components):
            for l in range(k + 1, p.plan.components):
                if p.plan.kind[k] == p.plan.kind[l] and (
                    _distance(p, point, k, guide, l) + _distance(p, point, l, guide, k)
                    < (_distance(p, point, k, guide, k) + _distance(p, point, l, guide, l)) * (1 - 1e-9)
                ):
                    _swap_components(p, point, k, l)
                    swapped = True


cdef api int64_t cross_seasons(Problem p, const double *best, const double *other, double *child) noexcept nogil:
    """Give `child` the better of two maxima in each season. Return whether it is a new blend."""
    cdef int64_t season, i, mine, theirs, taken = 0
    copy_point(p, best, child)
    if p.plan.c.phases == 1 or other[AT_OBJECTIVE] == -INFINITY:
        return False
    for season in range(p.plan.seasons):
        mine, theirs = _season_soundness(p, best, season), _season_soundness(p, other, season)
        i = p.plan.c.at_season + season
        p.pinned[season] = theirs == SOUND and (mine != SOUND or other[i] > best[i] + 0.02)
        taken += p.pinned[season]
    for i in range(p.plan.size):
        if p.plan.season[i] >= 0 and p.pinned[p.plan.season[i]]:
            child[AT_THETA + i] = other[AT_THETA + i]
    return 0 < taken < p.plan.seasons


cdef int64_t _season_terms(Problem p, int64_t season) noexcept nogil:
    cdef int64_t run, first, total = 0, seasons = p.plan.seasons
    for run in range(p.series.run_count):
        first = p.series.runs[2 * run]
        first += (season + seasons - (first + p.series.first_season) % seasons) % seasons
        total += (p.series.runs[2 * run + 1] - first + seasons - 1) // seasons
    return total


cdef int64_t _terms_needed(Problem p) noexcept nogil:
    """With fewer terms in a season, no maximum can be sound."""
    cdef int64_t k, needed = 0
    for k in range(p.plan.components):
        needed += p.plan.own_count[k] + (1 if p.plan.counts else 2)
    return needed


cdef api int64_t short_season(Problem p) noexcept nogil:
    """The first season with too few terms, or -1."""
    cdef int64_t season
    for season in range(p.plan.seasons):
        if _season_terms(p, season) < _terms_needed(p):
            return season
    return -1
