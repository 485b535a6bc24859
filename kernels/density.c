/* The scalar part of the density stage. */
#include "density.h"

#include <math.h>

size_t law_memory(int64_t kind) { return kind == LAW_NORMAL ? 0 : 64; }

double count_constant(double y) {
    if (y == 0) return 0;
    if (y < 20) return y * log(y) - y - lgamma(y + 1);
    double r = 1 / y, q = r * r;
    double stirling = r * (1.0 / 12 - q * (1.0 / 360 - q * (1.0 / 1260 - q * (1.0 / 1680))));
    return -0.5 * log(2 * M_PI * y) - stirling;
}
