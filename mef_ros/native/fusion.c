/* A map without K from one frame to the next, each half in one pass. The formulas are `propagate` in
 * filter/dense/propagation.py, and `observe_match` and `fuse` in mapping/fusion.py. */
#include "correction.h"

#define RUN 256
#define RIM 3 /* of the old map, for the cubic's reach */

typedef struct {
    float fx, fy, cx, cy, unknown;
} Map;

/* The four weights of OpenCV's cubic are polynomials in the fraction t. */
static inline four cubic(float t) {
    const four a = {-0.75f, 1.25f, -1.25f, 0.75f}, b = {1.5f, -2.25f, 1.5f, -0.75f},
               c = {-0.75f, 0, 0.75f, 0};
    return ((a * t + b) * t + c) * t + (four){0, 1, 0, 0};
}

KERNEL void propagate_map(int width, int height, const Model *model, const Map *map,
                          const float *restrict old_d, const float *restrict old_p,
                          const float *restrict guess, float *restrict d, float *restrict p) {
    const Model m = *model;
    const Map c = *map;
    const float w = m.E[0][2] * m.E[0][3] + m.E[1][2] * m.E[1][3] + m.E[2][2] * m.E[2][3];
    const int pitch = width + 2 * RIM;
    for (int v = 0; v < height; v++)
        for (int first = 0; first < width; first += RUN) {
            const int size = MIN(RUN, width - first), at = v * width + first;
            float across[RUN], down[RUN], sums[4 * RUN], depth[RUN], unseen[RUN], variance[RUN];
            int corner[RUN], nearest[RUN];
            for (int i = 0; i < size; i++) {
                const Projection z =
                    project(&m, (first + i - c.cx) * (1 / c.fx), (v - c.cy) / c.fy, guess[at + i]);
                float x = z.hx * c.fx + c.cx, y = z.hy * c.fy + c.cy;
                unseen[i] =
                    (x >= -0.5f) & (x <= width - 0.5f) & (y >= -0.5f) & (y <= height - 0.5f) ? 0 : c.unknown;
                depth[i] = m.E[0][2] * z.hx + m.E[1][2] * z.hy + m.E[2][2];
                x = between(x, -1, width) + RIM, y = between(y, -1, height) + RIM;
                const int column = x, row = y, u = x + (0.5f - RIM), t = y + (0.5f - RIM);
                corner[i] = (row - 1) * pitch + column - 1;
                nearest[i] = MIN(t, height - 1) * width + MIN(u, width - 1);
                across[i] = x - column, down[i] = y - row;
            }
            for (int i = 0; i < size; i++) {
                four sum = {0}, weights = cubic(down[i]);
                for (int k = 0; k < 4; k++)
                    sum += weights[k] * *(const four *)(old_d + corner[i] + k * pitch);
                *(four *)(sums + 4 * i) = sum * cubic(across[i]), variance[i] = old_p[nearest[i]];
            }
            for (int i = 0; i < size; i++) {
                const float sum = sums[4 * i] + sums[4 * i + 1] + sums[4 * i + 2] + sums[4 * i + 3];
                const float before = between(sum, m.least_d, m.most_d);
                const float moved = before / MAX(depth[i] - w * before, m.least_ratio);
                const float after = between(moved, m.least_d, m.most_d);
                const float gain = MIN(after * (1 - before) / (before * (1 - after)), 10);
                d[at + i] = after, p[at + i] = MIN(variance[i] * gain * gain + unseen[i], c.unknown);
            }
        }
}

typedef struct {
    float best_share, least_variance, near_epipole, filled, noise, doubts, usual_mismatch;
} Noise;

/* `range` is that of the found disparities about each pixel, and `around` the mean mismatch there. */
KERNEL void fuse_map(int width, int height, const Model *model, const Map *map, const Noise *noise,
                     const uint8_t *restrict usable, const float *restrict found,
                     const float *restrict information, const float *restrict trust,
                     const float *restrict range, const float *restrict mismatch,
                     const float *restrict around, const float *restrict old_d, const float *restrict old_p,
                     float *restrict d, float *restrict p) {
    const Model m = *model;
    const Map c = *map;
    const Noise n = *noise;
    for (int v = 0; v < height; v++)
        for (int first = 0; first < width; first += RUN) {
            const int size = MIN(RUN, width - first), start = v * width + first;
            const float y = (v - c.cy) / c.fy, per_pixel = 1 / c.fx;
            float x[RUN], vouched[RUN], near[RUN], hx[RUN], hy[RUN], weights[RUN], widened[RUN], left[RUN];
            for (int i = 0; i < size; i++)
                x[i] = (first + i - c.cx) * per_pixel, vouched[i] = trust[start + i] * usable[start + i];
            for (int i = 0, at = start; i < size; i++, at++) {
                const float z = found[at], prior = old_d[at], larger = MAX(z, prior),
                            slope = 4 * larger * (1 - larger);
                const Projection h = project(&m, x[i], y, z);
                const float reach = h.ax * h.ax + h.ay * h.ay + 1e-12f;
                const float spread = 1 / (information[at] + 1e-3f) + n.best_share * n.best_share * z * z;
                weights[i] =
                    vouched[i] / (reach * spread + n.least_variance) * reach / (reach + n.near_epipole) +
                    1 / (n.filled * n.filled * z * z * (reach + 1e-8f));
                const float way = logarithm(z * (1 - prior) / (prior * (1 - z))) / 4,
                            gap = n.doubts * way * way;
                const float excess = gap / 4 - old_p[at] - 1 / (weights[i] * reach * slope * slope + 1e-6f);
                hx[i] = h.hx, hy[i] = h.hy, left[i] = trust[at] * MAX(excess, 0);
                widened[i] = MIN(old_p[at] + trust[at] * n.noise + 1.5f * gap, c.unknown);
            }
            for (int i = 0, at = start; i < size; i++, at++) {
                const float edge = range[at] / (16 * found[at] * (1 - found[at])),
                            luck = 2 * around[at] - 0.55f;
                const float worse = MAX(mismatch[at], luck),
                            unmatched = 0.3f * MAX(worse - n.usual_mismatch, 0);
                left[i] += n.doubts * (edge * edge + unmatched * unmatched);
            }
            for (int i = 0; i < size; i++)
                near[i] = foreseen(&m, x[i], y, hx[i], hy[i], weights[i], old_d[start + i], widened[i]);
            for (int i = 0; i < size; i++)
                weights[i] *= robustness(&m, project(&m, x[i], y, near[i]), hx[i], hy[i], weights[i]);
            for (int i = 0, at = start; i < size; i++, at++) {
                const Projection b = project(&m, x[i], y, near[i]);
                const Corrected r =
                    corrected(&m, b, near[i], hx[i], hy[i], weights[i], old_d[at], widened[i]);
                d[at] = r.d, p[at] = MIN(widened[i] * r.kept + left[i], c.unknown);
            }
        }
}
