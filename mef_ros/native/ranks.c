/* The rank transform (Zabih and Woodfill), with comparisons that are soft enough to pass over noise. */
#include "kernels.h"

/* How much brighter each pixel is than its neighbours, each difference cut off at `limit`.
 * `padded` has a border of `radius`. The sums fit while limit · (2 · radius + 1)² < 2¹⁵. */
KERNEL void soft_ranks(int width, int height, int radius, int limit, const uint8_t *restrict padded,
                       int16_t *restrict sums) {
    const ptrdiff_t pitch = width + 2 * radius;
    const int16_t most = limit, least = -limit;
    for (int v = 0; v < height; v++, sums += width) {
        const uint8_t *own = padded + (v + radius) * pitch + radius;
        memset(sums, 0, width * sizeof *sums);
        for (int down = -radius; down <= radius; down++)
            for (int right = -radius; right <= radius; right++) {
                const uint8_t *other = own + down * pitch + right;
                for (int u = 0; u < width; u++) {
                    int16_t difference = own[u] - other[u];
                    difference = MIN(difference, most);
                    sums[u] += MAX(difference, least);
                }
            }
    }
}
