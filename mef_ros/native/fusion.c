/* A map without K from one frame to the next, each half in one pass. The formulas are `propagate` in
 * filter/dense/propagation.py, and `observe_match` and `fuse` in mapping/fusion.py. */
#include "observation.h"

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

static inline float squared(float x) { return x * x; }

static inline float zoom_at(const Model *m, float depth, float d) {
    return 1 / MAX(depth + d * m->E[2][3], m->least_ratio);
}

/* The tangent that leads from one disparity to another. */
static inline float way(float from, float to) { return logarithm(to * (1 - from) / (from * (1 - to))) / 4; }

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
            const float y = (v - c.cy) / c.fy, per_pixel = 1 / c.fx, wz = m.E[2][3];
            /* All lies on the epipolar line: h(d) − h(z) = (d − z)·zoom(d)·zoom(z)·c, with one c for the ray.
             */
            float depth[RUN], cc[RUN], zooms[RUN], weights[RUN], widened[RUN], left[RUN], near[RUN],
                ways[RUN];
            for (int i = 0; i < size; i++) {
                const float x = (first + i - c.cx) * per_pixel;
                float q[3];
                for (int k = 0; k < 3; k++) q[k] = m.E[k][0] * x + (m.E[k][1] * y + m.E[k][2]);
                const float cx = m.E[0][3] * q[2] - q[0] * wz, cy = m.E[1][3] * q[2] - q[1] * wz;
                depth[i] = q[2], cc[i] = cx * cx + cy * cy, weights[i] = trust[start + i] * usable[start + i];
            }
            for (int i = 0, at = start; i < size; i++, at++) {
                const float z = found[at], zoom = zooms[i] = zoom_at(&m, depth[i], z);
                const float reach = cc[i] * squared(squared(zoom)) + 1e-12f;
                const float spread = 1 / (information[at] + 1e-3f) + squared(n.best_share * z);
                weights[i] =
                    weights[i] * reach / ((reach * spread + n.least_variance) * (reach + n.near_epipole)) +
                    1 / (squared(n.filled * z) * (reach + 1e-8f));
                const float larger = MAX(z, old_d[at]), slope = 4 * larger * (1 - larger);
                left[i] = old_p[at] + 1 / (weights[i] * reach * slope * slope + 1e-6f);
            }
            for (int i = 0, at = start; i < size; i++, at++) ways[i] = way(old_d[at], found[at]);
            for (int i = 0, at = start; i < size; i++, at++) {
                const float gap = n.doubts * squared(ways[i]), excess = gap / 4 - left[i];
                widened[i] = MIN(old_p[at] + trust[at] * n.noise + 1.5f * gap, c.unknown);
                const float edge = range[at] / (16 * found[at] * (1 - found[at])),
                            luck = 2 * around[at] - 0.55f;
                const float worse = MAX(mismatch[at], luck),
                            unmatched = 0.3f * MAX(worse - n.usual_mismatch, 0);
                left[i] = trust[at] * MAX(excess, 0) + n.doubts * (edge * edge + unmatched * unmatched);
                weights[i] *= cc[i];
            }
            for (int i = 0, at = start; i < size; i++, at++) {
                const float prior = between(old_d[at], m.least_d, m.most_d),
                            zoom = zoom_at(&m, depth[i], prior);
                const float gain = widened[i] * weights[i] * squared(4 * prior * (1 - prior) * zoom) * zoom;
                const float step = gain * zooms[i] * (found[at] - prior) / (1 + gain * zoom);
                near[i] = between(prior + step, m.least_d, m.most_d);
            }
            float residuals[RUN];
            for (int i = 0, at = start; i < size; i++, at++) {
                const float zoom = zoom_at(&m, depth[i], near[i]);
                residuals[i] = (found[at] - near[i]) * zoom * zooms[i], zooms[i] = zoom;
                ways[i] = logarithm(1 + weights[i] * squared(residuals[i]) * (0.5f / m.nu));
            }
            for (int i = 0; i < size; i++) weights[i] *= exponential((m.beta - 1) * ways[i]);
            for (int i = 0, at = start; i < size; i++, at++) {
                const float a = 4 * near[i] * (1 - near[i]) * squared(zooms[i]),
                            gain = widened[i] * weights[i] * a;
                const float kept = 1 / (1 + gain * a);
                ways[i] =
                    between((way(old_d[at], near[i]) - gain * residuals[i]) * kept, -m.max_step, m.max_step);
                p[at] = MIN(widened[i] * kept + left[i], c.unknown);
            }
            for (int i = 0, at = start; i < size; i++, at++) {
                const float moved = near[i] * exponential(-4 * ways[i]);
                d[at] = between(moved / (1 - near[i] + moved), m.least_d, m.most_d);
            }
        }
}
