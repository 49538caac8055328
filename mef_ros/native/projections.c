/* Many points through a camera at once. projections.py explains the arguments. */
#include "kernels.h"
#include "optics.h"

/* h = π(R z̄ + d·w), and the zoom. */
static inline double project(const double *E, double x, double y, double d, double least_ratio, double *h) {
    const double zoom = 1 / MAX(E[8] * x + E[9] * y + E[10] + E[11] * d, least_ratio);
    for (int a = 0; a < 2; a++)
        h[a] = (E[4 * a] * x + E[4 * a + 1] * y + E[4 * a + 2] + E[4 * a + 3] * d) * zoom;
    return zoom;
}

KERNEL void added_flow(int count, const float *restrict rays, const float *restrict ds,
                       const double *restrict E, const double *restrict optics, const double *rates,
                       float least_ratio, float *restrict flow) {
    double now[6], then[6];
    readout_twist(optics, rates, now), readout_twist(optics, rates + 9, then);
#pragma GCC ivdep
    for (int i = 0; i < count; i++) {
        const double x = rays[i], y = rays[count + i], d = ds[i];
        double ideal[2], h[2], off[2];
        project(E, x, y, d, least_ratio, ideal), displacement(optics, now, x, y, d, off);
        const double zoom = project(E, x - off[0], y - off[1], d, least_ratio, h);
        displacement(optics, then, between(h[0], -2, 2), between(h[1], -2, 2), d * zoom, off);
        for (int a = 0; a < 2; a++) flow[a * count + i] = h[a] + off[a] - ideal[a];
    }
}

/* x / z and y / z of the points start + t·step, a row for each t. */
KERNEL void project_lines(int count, const float *restrict start, const float *restrict step, int rows,
                          const float *restrict t, float least, float *restrict x, float *restrict y) {
    for (int row = 0; row < rows; row++, x += count, y += count)
        for (int i = 0; i < count; i++) {
            const float zoom = 1 / MAX(start[2 * count + i] + t[row] * step[2 * count + i], least);
            x[i] = (start[i] + t[row] * step[i]) * zoom;
            y[i] = (start[count + i] + t[row] * step[count + i]) * zoom;
        }
}
