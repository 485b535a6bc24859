/* The functions of simd.h on a column, so that their accuracy can be checked. */
#include "density.h"
#include "simd.h"

void VARIANT(elementary)(int64_t which, int64_t rows, double *column) {
    for (int64_t t = 0; t < rows; t += LANES) {
        vec x = load(column + t);
        vec all[] = {vexp(x), vexpm1(x), vlog(x), vlog1p(x), vrsqrt(x)};
        store(column + t, all[which]);
    }
}
