/* Finds pixels that the reference cannot have seen: two of them claim the same spot there. */
#include "kernels.h"

/* For each pixel, the flat index of the one with the lowest cost among all that land on its spot.
 * pair.py explains M. */
KERNEL void best_claims(int width, int height, const float *restrict d, const float *restrict cost,
                        const float *restrict M, int32_t *restrict owner, int32_t *restrict best) {
    const int count = width * height;
    for (int v = 0; v < height; v++)
        for (int u = 0; u < width; u++) {
            int at = v * width + u;
            float zoom = 0.5f / MAX(M[8] * u + M[9] * v + M[10] + M[11] * d[at], 0.05f);
            float x = (M[0] * u + M[1] * v + M[2] + M[3] * d[at]) * zoom;
            float y = (M[4] * u + M[5] * v + M[6] + M[7] * d[at]) * zoom;
            int inside = (x >= 0) & (x < width) & (y >= 0) & (y < height);
            int spot = (int)CLAMP(y, 0, height) * width + (int)CLAMP(x, 0, width);
            best[at] = inside ? spot : -1;
        }
    memset(owner, -1, count * sizeof(int32_t));
    for (int at = 0; at < count; at++)
        if (best[at] >= 0) {
            int rival = owner[best[at]] < 0 ? at : owner[best[at]];
            owner[best[at]] = cost[at] < cost[rival] ? at : rival;
        }
    for (int at = 0; at < count; at++) best[at] = best[at] < 0 ? at : owner[best[at]];
}
