/* The rank transform (Zabih and Woodfill), with comparisons that are soft enough to pass over noise. */
#include "kernels.h"

#define RUN 256

/* How much brighter each pixel is than its neighbours, each difference cut off at `limit`.
 * `padded` has a border of `radius`, and 32 bytes to spare.
 * A row of neighbours is summed in bytes, so limit · (2 · radius + 1) < 128. */
KERNEL void soft_ranks(int width, int height, int radius, int limit, const uint8_t *restrict padded,
                       int16_t *restrict sums) {
    const ptrdiff_t pitch = width + 2 * radius;
    for (int v = 0; v < height; v++)
        for (int first = 0; first < width; first += RUN) {
            const int size = MIN(RUN, width - first), whole = (size + 31) & -32;
            const uint8_t *own = padded + (v + radius) * pitch + radius + first;
            uint8_t low[RUN], high[RUN], all[RUN], row[RUN];
            int16_t total[RUN] = {0};
            for (int u = 0; u < whole; u++) {
                low[u] = MAX(own[u] - limit, 0), high[u] = MIN(own[u] + limit, 255);
                all[u] = own[u] * (2 * radius + 1);
            }
            for (int down = -radius; down <= radius; down++) {
                memcpy(row, all, RUN);
                for (int right = -radius; right <= radius; right++)
                    for (int u = 0; u < whole; u++) {
                        const uint8_t other = MAX(own[down * pitch + right + u], low[u]);
                        row[u] -= MIN(other, high[u]);
                    }
                for (int u = 0; u < whole; u++) total[u] += (int8_t)row[u];
            }
            memcpy(sums + (ptrdiff_t)v * width + first, total, size * sizeof *sums);
        }
}
