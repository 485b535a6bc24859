#include "density.h"

#include "simd.h"

INLINE void normal(const DensityBlock *given, const int varying, const int derivatives) {
    const DensityBlock b = *given;
    vec precision = splat(1 / b.fixed_variance);
    vec offset = splat(varying ? 0 : -0.5 * (LOG_2PI + log(b.fixed_variance)));
    for (int64_t t = 0; t < b.rows; t += LANES) {
        if (varying) {
            vec h = load(b.variance + t);
            precision = 1.0 / h;
            offset = -0.5 * (LOG_2PI + vlog(h));
        }
        vec e = load(b.value + t), slope = e * precision, z2 = e * slope;
        store(b.log_density + t, offset - 0.5 * z2);
        if (!derivatives) continue;
        store(b.first[0] + t, slope);
        store(b.first[1] + t, 0.5 * precision * (z2 - 1.0));
        store(b.second[PAIR(0, 0)] + t, -precision);
        store(b.second[PAIR(1, 0)] + t, -slope * precision);
        store(b.second[PAIR(1, 1)] + t, precision * precision * (0.5 - z2));
    }
}

void VARIANT(prepare_law)(Law *law) { (void)law; }

void VARIANT(density)(Law *law, const DensityBlock *block) {
    (void)law;
    if (block->variance) block->derivatives ? normal(block, 1, 1) : normal(block, 1, 0);
    else block->derivatives ? normal(block, 0, 1) : normal(block, 0, 0);
}
