/* One pixel of Projection in filter/dense/observation.py. */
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
