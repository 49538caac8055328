/* What is made of a finished map. products.py explains the arguments. */
#include "kernels.h"

typedef struct {
    float x, y, z;
    uint32_t colour;
} CloudPoint;

/* `scratch` has room for three rows and four more; `points` for one more than are wanted. */
KERNEL void gather_points(int width, int height, const float *d, const uint8_t *wanted,
                          const uint32_t *colours, const float *x, const float *y, float edge,
                          float *restrict scratch, CloudPoint *restrict points, int32_t *count) {
    float *low = scratch + 1, *high = low + width + 2, *z = high + width + 1;
    int kept = 0;
    for (int v = 0; v < height; v++, d += width, wanted += width, colours += width) {
        const float *above = v ? d - width : d, *below = v < height - 1 ? d + width : d;
#pragma GCC ivdep
        for (int u = 0; u < width; u++) {
            const float least = MIN(above[u], below[u]), most = MAX(above[u], below[u]);
            low[u] = MIN(least, d[u]), high[u] = MAX(most, d[u]);
        }
        low[-1] = low[0], high[-1] = high[0], low[width] = low[width - 1], high[width] = high[width - 1];
#pragma GCC ivdep
        for (int u = 0; u < width; u++) {
            const float least = MIN(low[u - 1], low[u + 1]), most = MAX(high[u - 1], high[u + 1]);
            const float range = MAX(most, high[u]) - MIN(least, low[u]), depth = 1 / MAX(d[u], 1e-9f);
            z[u] = range > edge * d[u] ? -1 : depth;
        }
        for (int u = 0; u < width; u++)
            points[kept] = (CloudPoint){x[u] * z[u], y[v] * z[u], z[u], colours[u]},
            kept += !!wanted[u] & (z[u] >= 0);
    }
    *count = kept;
}

typedef struct {
    float down[3], height, slope, range, lowest, highest;
} Relief;

/* Upwards, column by column. `levels` comes with each column's start. */
KERNEL void sort_relief(int width, int height, const Relief *relief, const float *restrict xs,
                        const float *restrict ys, const float *restrict d, const float *restrict sigma,
                        const uint8_t *restrict sure, float *restrict levels, uint8_t *restrict raised,
                        uint8_t *restrict free) {
    const Relief r = *relief;
    for (int v = height - 1; v >= 0; v--)
        for (int u = 0, i = v * width; u < width; u++, i++) {
            const float x = xs[u], y = ys[v], z = 1 / MAX(d[i], 1e-6f);
            const float below = r.down[0] * x + r.down[1] * y + r.down[2];
            const float square = x * x + (y * y + 1) - below * below, distance = sqrtf(MAX(square, 0)) * z;
            const float above = r.height - below * z, own = above - r.slope * distance;
            const float offered = own + (sure[i] ? 0 : INFINITY), level = MIN(offered, levels[u]);
            const float rise = MIN(own - level, above), margin = 2 * fabsf(below * z) * sigma[i] * z;
            levels[u] = level, free[i] = sure[i] & (rise < r.lowest);
            raised[i] = sure[i] & (above < r.highest) & (distance < r.range) & (rise > r.lowest + margin);
        }
}
