/* Exp and Log of SE(3) for many poses in one call. filter/se3.py has the same for one. */
#include "kernels.h"

/* (I + a·W + b·W²)·v, with W = skew(w) */
static inline void polynomial(const double *w, double a, double b, const double *v, double *out) {
    const double along = w[0] * v[0] + w[1] * v[1] + w[2] * v[2],
                 ww = w[0] * w[0] + w[1] * w[1] + w[2] * w[2];
    for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;
        out[i] = (1 - b * ww) * v[i] + a * (w[j] * v[k] - w[k] * v[j]) + b * along * w[i];
    }
}

/* The chosen frames, each 4×4, move by Exp of the first six of `stride` numbers. */
void move_poses(int count, const ptrdiff_t *frames, int stride, const double *steps, double *poses) {
    for (int n = 0; n < count; n++, steps += stride) {
        const double *w = steps + 3, angle = sqrt(w[0] * w[0] + w[1] * w[1] + w[2] * w[2]) + 1e-30;
        const double a = sin(angle) / angle, b = 2 * pow(sin(angle / 2) / angle, 2);
        double *T = poses + 16 * frames[n], way[3], row[3];
        polynomial(w, b, angle < 1e-4 ? 1 / 6. : (1 - a) / (angle * angle), steps, way);
        for (int i = 0; i < 3; i++, T += 4) {
            T[3] += T[0] * way[0] + T[1] * way[1] + T[2] * way[2];
            polynomial(w, -a, b, T, row);
            memcpy(T, row, sizeof row);
        }
    }
}

/* The inverse: the steps that lead from `starts` to the chosen frames. */
void pose_offsets(int count, const ptrdiff_t *frames, int stride, const double *starts, const double *poses,
                  double *steps) {
    for (int n = 0; n < count; n++, starts += 16, steps += stride) {
        const double *T = poses + 16 * frames[n];
        double R[3][3] = {{0}}, way[3] = {0}, *w = steps + 3;
        for (int i = 0; i < 3; i++)
            for (int k = 0; k < 3; k++) {
                for (int j = 0; j < 3; j++) R[i][j] += starts[4 * k + i] * T[4 * k + j];
                way[i] += starts[4 * k + i] * (T[4 * k + 3] - starts[4 * k + 3]);
            }
        w[0] = R[2][1] - R[1][2], w[1] = R[0][2] - R[2][0], w[2] = R[1][0] - R[0][1];
        const double sine = sqrt(w[0] * w[0] + w[1] * w[1] + w[2] * w[2]) + 1e-30;
        const double angle = atan2(sine, R[0][0] + R[1][1] + R[2][2] - 1), half = angle / 2;
        for (int i = 0; i < 3; i++) w[i] *= angle / sine;
        polynomial(w, -0.5, half < 1e-4 ? 1 / 12. : (1 - half / tan(half)) / (angle * angle), way, steps);
    }
}
