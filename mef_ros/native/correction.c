/* The correction of a whole map with its K, in one pass. The formula is Corrector.given in
 * filter/dense/correction.py. */
#include "observation.h"

#define BLOCK 128
#define ROWS 12

/* The corrected d, the share of p that is kept, and the last linearisation: its place, d and weight. */
typedef struct {
    float d, kept, hx, hy, ax, ay, zoom, at_d, Q;
} Corrected;

/* The correction comes in three stages. d / (1 − d) = e^(4s), so the group's product is the product of these
 * odds. */

/* Where to linearise: the d that a plain Kalman step would give. */
static inline float foreseen(const Model *m, float x, float y, float yx, float yy, float weight, float prior,
                             float p) {
    const float d = between(prior, m->least_d, m->most_d), slope = 4 * d * (1 - d);
    const Projection a = project(m, x, y, d);
    const float gain = p * slope * slope * weight;
    const float step =
        gain * (a.ax * (yx - a.hx) + a.ay * (yy - a.hy)) / (1 + gain * (a.ax * a.ax + a.ay * a.ay));
    return between(d + step, m->least_d, m->most_d);
}

/* φ′ of the misfit at that d. */
static inline float robustness(const Model *m, Projection b, float yx, float yy, float weight) {
    const float rx = yx - b.hx, ry = yy - b.hy, misfit = weight * (rx * rx + ry * ry) / 2;
    return exponential((m->beta - 1) * logarithm(1 + misfit * (1 / m->nu)));
}

/* `weight` includes the robustness. */
static inline Corrected corrected(const Model *m, Projection b, float d, float yx, float yy, float weight,
                                  float prior, float p) {
    const float slope = 4 * d * (1 - d), Q = weight * slope,
                step = logarithm(d * (1 - prior) / ((1 - d) * prior)) / 4;
    const float G = -Q * (b.ax * (yx - b.hx) + b.ay * (yy - b.hy)),
                kept = 1 / (1 + p * Q * slope * (b.ax * b.ax + b.ay * b.ay));
    const float moved = d * exponential(-4 * between((step + p * G) * kept, -m->max_step, m->max_step));
    const float new_d = between(moved / (1 - d + moved), m->least_d, m->most_d);
    return (Corrected){new_d, kept, b.hx, b.hy, b.ax, b.ay, b.zoom, d, Q};
}

static inline Corrected correct(const Model *m, float x, float y, float yx, float yy, float weight,
                                float prior_odds, float p) {
    const float prior = between(prior_odds / (1 + prior_odds), 1e-20f, 1 - 1e-7f);
    const float d = foreseen(m, x, y, yx, yy, weight, prior, p);
    const Projection b = project(m, x, y, d);
    return corrected(m, b, d, yx, yy, weight * robustness(m, b, yx, yy, weight), prior, p);
}

typedef struct {
    Model model;
    float offset[ROWS], transport[6][6];
} JointModel;

KERNEL void correct_map(int count, const JointModel *constants, const float *restrict rays,
                        const float *restrict ys, const float *restrict weights, const float *restrict ds,
                        const float *restrict ps, const float *restrict K, float *restrict new_d,
                        float *restrict new_p, float *restrict new_K) {
    const JointModel c = *constants;
    const Model m = c.model;
    for (int first = 0; first < count; first += BLOCK) {
        const int size = MIN(BLOCK, count - first);
        float shift[BLOCK] = {0}, kept[BLOCK], pull[6][BLOCK];
        for (int row = 0; row < ROWS; row++)
            for (int i = 0; i < size; i++) shift[i] += c.offset[row] * K[(size_t)row * count + first + i];

#pragma GCC ivdep
        for (int i = 0; i < size; i++) {
            const ptrdiff_t at = (ptrdiff_t)first + i;
            const float x = rays[at], y = rays[count + at],
                        odds = ds[at] / (1 - ds[at]) * exponential(4 * shift[i]);
            const Corrected r = correct(&m, x, y, ys[at], ys[count + at], weights[at], odds, ps[at]);
            kept[i] = r.kept, new_d[at] = r.d, new_p[at] = ps[at] * r.kept;

            const float d = r.at_d, gain = ps[at] * r.kept * r.Q * r.zoom;
            const float bx = gain * r.ax, by = gain * r.ay, bz = -bx * r.hx - by * r.hy;
            const float cx = m.E[0][0] * bx + m.E[1][0] * by + m.E[2][0] * bz;
            const float cy = m.E[0][1] * bx + m.E[1][1] * by + m.E[2][1] * bz;
            const float cz = m.E[0][2] * bx + m.E[1][2] * by + m.E[2][2] * bz;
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
