/* Corrector.given of filter/correction.py, in one pass over the map. That is the formula; this is its speed.
 */
#include "kernels.h"

#define BLOCK 128
#define ROWS 12

typedef struct {
    float E[3][4], offset[ROWS], transport[6][6], beta, nu, least_d, most_d, max_step, least_ratio;
} Constants;

KERNEL void correct_map(int count, const Constants *constants, const float *restrict rays,
                        const float *restrict ys, const float *restrict weights, const float *restrict ds,
                        const float *restrict ps, const float *restrict K, float *restrict new_d,
                        float *restrict new_p, float *restrict new_K) {
    const Constants c = *constants;
    const float wx = c.E[0][3], wy = c.E[1][3], wz = c.E[2][3];
    for (int first = 0; first < count; first += BLOCK) {
        const int size = MIN(BLOCK, count - first);
        float shift[BLOCK] = {0}, kept[BLOCK], pull[6][BLOCK];
        for (int row = 0; row < ROWS; row++)
            for (int i = 0; i < size; i++) shift[i] += c.offset[row] * K[(size_t)row * count + first + i];

#pragma GCC ivdep
        for (int i = 0; i < size; i++) {
            const ptrdiff_t at = (ptrdiff_t)first + i;
            const float x = rays[at], y = rays[count + at], weight = weights[at], p = ps[at];
            const float qx = c.E[0][0] * x + c.E[0][1] * y + c.E[0][2];
            const float qy = c.E[1][0] * x + c.E[1][1] * y + c.E[1][2];
            const float qz = c.E[2][0] * x + c.E[2][1] * y + c.E[2][2];
            /* d / (1 − d) = e^(4s), so the group's product is the product of these odds. */
            const float prior_odds = ds[at] / (1 - ds[at]) * exponential(4 * shift[i]);
            float d = CLAMP(prior_odds / (1 + prior_odds), c.least_d, c.most_d), slope = 4 * d * (1 - d);

#define PROJECT                                                                                       \
    zoom = 1 / MAX(qz + d * wz, c.least_ratio), hx = (qx + d * wx) * zoom, hy = (qy + d * wy) * zoom, \
    ax = (wx - hx * wz) * zoom, ay = (wy - hy * wz) * zoom, rx = ys[at] - hx, ry = ys[count + at] - hy
            float PROJECT;
            const float variance = p * slope * slope;
            d += variance * weight * (ax * rx + ay * ry) / (1 + variance * weight * (ax * ax + ay * ay));
            d = CLAMP(d, c.least_d, c.most_d), slope = 4 * d * (1 - d);
            const float odds = d / (1 - d), step = logarithm(odds / prior_odds) / 4;

            PROJECT;
            const float misfit = weight * (rx * rx + ry * ry) / 2;
            const float Q = weight * exponential((c.beta - 1) * logarithm(1 + misfit / c.nu)) * slope;
            const float G = -Q * (ax * rx + ay * ry), H = Q * slope * (ax * ax + ay * ay);
            kept[i] = 1 / (1 + p * H), new_p[at] = p * kept[i];
            const float new_odds =
                odds * exponential(-4 * CLAMP((step + p * G) * kept[i], -c.max_step, c.max_step));
            new_d[at] = CLAMP(new_odds / (1 + new_odds), c.least_d, c.most_d);

            const float bx = p * kept[i] * Q * zoom * ax, by = p * kept[i] * Q * zoom * ay,
                        bz = -bx * hx - by * hy;
            const float cx = c.E[0][0] * bx + c.E[1][0] * by + c.E[2][0] * bz;
            const float cy = c.E[0][1] * bx + c.E[1][1] * by + c.E[2][1] * bz;
            const float cz = c.E[0][2] * bx + c.E[1][2] * by + c.E[2][2] * bz;
            pull[0][i] = d * cx, pull[1][i] = d * cy, pull[2][i] = d * cz;
            pull[3][i] = y * cz - cy, pull[4][i] = cx - x * cz, pull[5][i] = x * cy - y * cx;
        }

        for (int row = 0; row < 6; row++)
            for (int i = 0; i < size; i++)
                pull[row][i] = K[(size_t)row * count + first + i] * kept[i] - pull[row][i];
        for (int row = 0; row < 6; row++) {
            const float *T = c.transport[row];
            const size_t pose = (size_t)row * count + first, rate = pose + (size_t)6 * count;
            for (int i = 0; i < size; i++)
                new_K[pose + i] = T[0] * pull[0][i] + T[1] * pull[1][i] + T[2] * pull[2][i] +
                                  T[3] * pull[3][i] + T[4] * pull[4][i] + T[5] * pull[5][i];
            for (int i = 0; i < size; i++) new_K[rate + i] = K[rate + i] * kept[i];
        }
    }
}
