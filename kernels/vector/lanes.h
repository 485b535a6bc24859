/* Vector helpers of the samplers and forecasts. */
#ifndef MIXFAST_LANES_H
#define MIXFAST_LANES_H

#include "simd.h"

INLINE int any_less(vec a, vec b) {
#if LANES == 8
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) != 0;
#elif LANES == 4
    return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)) != 0;
#else
    return a[0] < b[0] || a[1] < b[1];
#endif
}

#endif
