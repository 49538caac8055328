/* The strongest corner of each cell (Shi and Tomasi). corners.py explains the arguments. */
#include "kernels.h"

/* One more row's products of Sobel's derivatives take the place of the `oldest` in the `sums` of five. */
static inline void add_row(int width, const uint8_t *restrict grey, float *restrict oldest,
                           float *restrict sums) {
    const uint8_t *above = grey - width, *below = grey + width;
#pragma GCC ivdep
    for (int u = 1; u < width - 1; u++) {
        const int16_t falling = below[u + 1] - above[u - 1], rising = above[u + 1] - below[u - 1];
        const float x = (int16_t)(falling + rising + 2 * (grey[u + 1] - grey[u - 1]));
        const float y = (int16_t)(falling - rising + 2 * (below[u] - above[u]));
        const float products[3] = {x * x, x * y, y * y}; /* whole numbers, so the sums are exact */
        for (int k = 0; k < 3; k++)
            sums[k * width + u] += products[k] - oldest[k * width + u], oldest[k * width + u] = products[k];
    }
}

/* `scratch` holds 20 rows of zeros. `margin` is at least 3. */
KERNEL void best_corners(int width, const uint8_t *grey, const uint8_t *restrict allowed, float bonus,
                         int margin, int side, int rows, int columns, float *scratch, float *restrict best,
                         int32_t *restrict where) {
    float *sums = scratch + 15 * width, *highest = sums + 3 * width, *at = highest + width;
    for (int v = margin - 4; v < margin + rows * side; v++) {
        add_row(width, grey + (ptrdiff_t)(v + 2) * width, scratch + (v + 5) % 5 * 3 * width, sums);
        if (v < margin) continue;
        const uint8_t *row = allowed + (ptrdiff_t)v * width;
        const float restart = (v - margin) % side ? 0 : 1e30f, here = v;
#pragma GCC ivdep
        for (int u = 2; u < width - 2; u++) {
            float t[3];
            for (int k = 0, i = u; k < 3; k++, i += width)
                t[k] = sums[i - 2] + sums[i - 1] + sums[i] + sums[i + 1] + sums[i + 2];
            const float half = (t[0] - t[2]) / 2,
                        least = (t[0] + t[2]) / 2 - sqrtf(half * half + t[1] * t[1]);
            const float score = row[u] * (least * (1.f / (64 * 25)) + bonus), before = highest[u] - restart;
            at[u] += (score > before ? 1.f : 0) * (here - at[u]), highest[u] = MAX(score, before);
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
