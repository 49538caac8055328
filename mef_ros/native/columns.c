/* Sums along the columns of an image, which NumPy would walk one column at a time. */
#include "kernels.h"

/* The row of each column at which the votes, added up from the bottom, first are highest. */
KERNEL void summits(int width, int height, const int8_t *restrict votes, int32_t *restrict sums,
                    int32_t *restrict highest, int32_t *restrict rows) {
    for (int u = 0; u < width; u++) sums[u] = 0, highest[u] = INT32_MIN;
    for (int v = height - 1; v >= 0; v--)
        for (int u = 0; u < width; u++) {
            sums[u] += votes[(ptrdiff_t)v * width + u];
            rows[u] = sums[u] > highest[u] ? v : rows[u], highest[u] = MAX(highest[u], sums[u]);
        }
}

/* In place, the least of each value and of all below it. */
KERNEL void lowest_so_far(int width, int height, float *values) {
    for (int v = height - 2; v >= 0; v--) {
        float *restrict row = values + (ptrdiff_t)v * width;
        for (int u = 0; u < width; u++) row[u] = MIN(row[u], row[width + u]);
    }
}
