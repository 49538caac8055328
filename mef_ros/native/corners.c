/* The strongest corner of each cell (Shi and Tomasi). corners.py explains the arguments. */
#include "kernels.h"

/* One row's products of Sobel's derivatives, summed over five pixels across. */
static inline void tensor_row(int width, const uint8_t *restrict grey, float *restrict scratch,
                              float *restrict sums) {
    const uint8_t *above = grey - width, *below = grey + width;
    for (int u = 1; u < width - 1; u++) {
        const int16_t falling = below[u + 1] - above[u - 1], rising = above[u + 1] - below[u - 1];
        const float x = (int16_t)(falling + rising + 2 * (grey[u + 1] - grey[u - 1]));
        const float y = (int16_t)(falling - rising + 2 * (below[u] - above[u]));
        scratch[u] = x * x, scratch[width + u] = x * y, scratch[2 * width + u] = y * y;
    }
    for (int i = 2; i < 3 * width - 2; i++)
        sums[i] = scratch[i - 2] + scratch[i - 1] + scratch[i] + scratch[i + 1] + scratch[i + 2];
}

/* `scratch` holds 21 rows of zeros. `margin` is at least 3. */
KERNEL void best_corners(int width, const uint8_t *grey, const uint8_t *restrict allowed, float bonus,
                         int margin, int side, int rows, int columns, float *scratch, float *restrict best,
                         int32_t *restrict where) {
    const int n = 3 * width;
    float *restrict ring = scratch + n, *restrict scores = scratch + 6 * n,
                    *restrict highest = scores + width;
    float *restrict at = highest + width;
    for (int v = margin - 4; v < margin + rows * side; v++) {
        tensor_row(width, grey + (ptrdiff_t)(v + 2) * width, scratch, ring + (v + 5) % 5 * n);
        if (v < margin) continue;
        const uint8_t *row = allowed + (ptrdiff_t)v * width;
        for (int u = 0; u < width; u++) {
            float t[3];
            for (int k = 0, i = u; k < 3; k++, i += width)
                t[k] = ring[i] + ring[n + i] + ring[2 * n + i] + ring[3 * n + i] + ring[4 * n + i];
            const float half = (t[0] - t[2]) / 2,
                        least = (t[0] + t[2]) / 2 - sqrtf(half * half + t[1] * t[1]);
            scores[u] = row[u] * (least / (64 * 25) + bonus);
        }
        const float restart = (v - margin) % side ? 0 : 1e30f;
        for (int u = 0; u < width; u++) {
            const float before = highest[u] - restart, row_before = at[u];
            at[u] = scores[u] > before ? v : row_before, highest[u] = MAX(scores[u], before);
        }
        if ((v - margin) % side < side - 1) continue;
        for (int first = margin; first < margin + columns * side; first += side, best++, where += 2) {
            int u = first;
            for (int other = first + 1; other < first + side; other++)
                u = highest[other] > highest[u] ? other : u;
            *best = highest[u], where[0] = u, where[1] = at[u];
        }
    }
}
