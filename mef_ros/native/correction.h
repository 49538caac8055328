/* One pixel of Corrector.given in filter/dense/correction.py. That is the formula; this is its speed. */
#include "kernels.h"

typedef struct {
    float E[3][4], beta, nu, least_d, most_d, max_step, least_ratio;
} Model;

/* h, ∂h/∂d and the zoom of the ray (x, y, 1) at the disparity d. */
typedef struct {
    float hx, hy, ax, ay, zoom;
} Projection;

static inline Projection project(const Model *m, float x, float y, float d) {
    const float wx = m->E[0][3], wy = m->E[1][3], wz = m->E[2][3];
    const float zoom = 1 / MAX(m->E[2][0] * x + m->E[2][1] * y + m->E[2][2] + d * wz, m->least_ratio);
    const float hx = (m->E[0][0] * x + m->E[0][1] * y + m->E[0][2] + d * wx) * zoom;
    const float hy = (m->E[1][0] * x + m->E[1][1] * y + m->E[1][2] + d * wy) * zoom;
    return (Projection){hx, hy, (wx - hx * wz) * zoom, (wy - hy * wz) * zoom, zoom};
}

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
