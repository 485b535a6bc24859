/* Merging like terms of a mixture. Weights, means and covariances are all kept exactly. */
#include <string.h>

#include "forecast.h"
#include "simd.h"

#define GOLDEN 0x9e3779b97f4a7c15
#define COARSEST 120

/* Terms share a key if their variances agree in the leading bits and their means fall in one bin.
   Both are measured against the first term, so that the data's units do not matter. */
static void make_keys(const Cloud *from, const Merging *how, uint64_t *keys) {
    const int shift = how->level < 26 ? 49 + how->level / 2 : 62;
    const double width = how->width * exp2(0.5 * how->level);
    for (int64_t a = how->first; a <= how->last; a++) {
        const double *mean = cloud_mean(from, a), *variance = cloud_cov(from, a, a);
        const double unit = fmax(variance[0], 1e-300), per_unit = 1.03125 / unit;
        const double per_width = 1 / (width * sqrt(unit));
        for (int64_t i = 0; i < from->count; i += LANES) {
            vec ratio = vmin(vmax(load(variance + i) * per_unit, splat(1e-100)), splat(1e100));
            uvec rounded = ((uvec)ratio >> shift << shift) | (uint64_t)1 << (shift - 1);
            vec bin = (load(mean + i) - mean[0]) * per_width / vsqrt((vec)rounded) + ROUNDER;
            uvec *key = (uvec *)(keys + i), mixed = how->level < COARSEST ? (uvec)bin * GOLDEN + (rounded >> 32) : (uvec){0};
            if (a > how->first) mixed += *key;
            *key = (mixed ^ mixed >> 29) * GOLDEN;
        }
    }
}

/* Number the distinct keys in order of appearance, or give up once they pass the limit. */
static int64_t assign_targets(Forecaster *f, int64_t count, int64_t limit) {
    int bits = 4;
    while ((int64_t)1 << bits < 8 * (limit < count ? limit : count)) bits++;
    const uint64_t mask = ((uint64_t)1 << bits) - 1, *keys = f->keys;
    uint64_t *known = f->slot_keys;
    int32_t *slots = f->slots, *targets = f->targets;
    int64_t found = 0;
    memset(slots, 0, (mask + 1) * sizeof *slots);
    for (int64_t i = 0; i < count && found <= limit; i++) {
        /* An empty slot points at place 0, which always matches: new keys cost no branch. */
        uint64_t key = known[0] = keys[i], slot = key >> (64 - bits);
        while (known[slots[slot]] != key) slot = (slot + 1) & mask;
        int32_t number = slots[slot], is_new = number == 0;
        found += is_new, number += is_new * found;
        slots[slot] = number, known[number] = key, targets[i] = number - 1;
    }
    return found;
}

void VARIANT(merge_cloud)(Forecaster *f, const Cloud *from, Merging *how, Cloud *to) {
    const int64_t count = from->count, dimensions = from->dimensions;
    for (;; how->level++) {
        make_keys(from, how, f->keys);
        to->count = assign_targets(f, count, how->limit);
        if (to->count <= how->limit) break;
    }
    const int32_t *restrict target = f->targets;
    const double *restrict weight = cloud_weight(from);
    double *restrict total = cloud_weight(to), *restrict anchor = (double *)f->slot_keys;
    to->dimensions = dimensions, to->stride = padded(to->count);
    memset(total, 0, cloud_columns(dimensions) * to->stride * sizeof(double));
    for (int64_t i = 0; i < count; i++) total[target[i]] += weight[i];
    for (int64_t a = 0; a < dimensions; a++) {
        /* Sums are taken about a member, so that a lone or repeated mean is kept to the last bit. */
        const double *restrict own = cloud_mean(from, a);
        double *restrict mean = cloud_mean(to, a);
        for (int64_t i = 0; i < count; i++) anchor[target[i]] = own[i];
        for (int64_t i = 0; i < count; i++) mean[target[i]] += weight[i] * (own[i] - anchor[target[i]]);
        for (int64_t j = 0; j < to->count; j++) mean[j] = anchor[j] + mean[j] / (total[j] + 1e-300);
        for (int64_t b = 0; b <= a; b++) {
            const double *restrict other = cloud_mean(from, b), *restrict other_mean = cloud_mean(to, b);
            const double *restrict within = cloud_cov(from, a, b);
            double *restrict sum = cloud_cov(to, a, b);
            for (int64_t i = 0; i < count; i++) {
                double between = (own[i] - mean[target[i]]) * (other[i] - other_mean[target[i]]);
                sum[target[i]] += weight[i] * (within[i] + how->inflation * between);
            }
            for (int64_t j = 0; j < to->count; j++)
                sum[j] = total[j] > 1e-200 ? sum[j] / total[j] : within[0];
        }
    }
}
