/* The correction of the newest frame alone, against landmarks that stand for all keyframes. */
#include "window.h"

#define FEW 32 /* landmarks that take each step together, so that a processor overlaps their long chains */

/* Q⁻¹ of the innovation, where L stands for all earlier views of the landmark. Sets the view's misfit.
 * h is linearised at the landmark's `step`, which its `pulls` gave, as in move_landmarks. They are improved.
 */
static inline void innovate(Landmark *landmark, const double *step, Residual *restrict h,
                            double *restrict pulls, double *restrict Q) {
    const double *L = landmark->L;
    const float *W = landmark->views->weight;
    const double inverse[3] = {1 / L[0], 1 / L[2], 1 / L[5]}, floor = 1e-6 * (W[0] + W[2]) + 1e-9;
    const double per_det = 1 / ((W[0] + floor) * (W[2] + floor) - (double)W[1] * W[1]);
    double B[2][3], S[3] = {(W[2] + floor) * per_det, -W[1] * per_det, (W[0] + floor) * per_det};
    for (int a = 0; a < 2; a++) {
        const double *A = h->A[a];
        h->J[a][FRAME] = h->r[a] += A[0] * step[0] + A[1] * step[1] + A[2] * step[2];
        whiten(L, inverse, A, B[a]);
    }
    for (int k = 0; k < 3; k++)
        S[0] += B[0][k] * B[0][k], S[1] += B[0][k] * B[1][k], S[2] += B[1][k] * B[1][k];
    const double scale = 1 / (S[0] * S[2] - S[1] * S[1]);
    Q[0] = S[2] * scale, Q[1] = -S[1] * scale, Q[2] = S[0] * scale;
    const double u = Q[0] * h->r[0] + Q[1] * h->r[1], v = Q[1] * h->r[0] + Q[2] * h->r[1];
    for (int k = 0; k < 3; k++) pulls[k] = B[0][k] * u + B[1][k] * v;
    /* What would lie beyond infinity is left as a residual. */
    const double beyond = MIN(pulls[2] * inverse[2] + landmark->x.d, 0);
    const double x = h->A[0][2] * beyond, y = h->A[1][2] * beyond;
    const double left = (W[0] * x * x + 2 * W[1] * x * y + W[2] * y * y) / 2;
    landmark->views->misfit = MIN((u * h->r[0] + v * h->r[1] + left) / 2, BEHIND);
}

/* Adds [H, -G] of the newest frame alone to `sum`, if there is one. */
static inline void linearise(int count, Landmark *landmarks, const double *pose, const double *rate,
                             const Constants *c, double *pulls, double *sum) {
    Point x[FEW];
    Residual h[FEW];
    double e[FEW][2][3], steps[FEW][3], Q[FEW][3];
    quad QJ[2][WIDE / 4];
    float misfits[FEW], slopes[FEW], energy;
    int seen[FEW];
    for (int n = 0; n < count; n++) {
        x[n] = landmarks[n].x, across(x[n].ray, e[n]);
        move(x + n, landmarks[n].L, e[n], pulls + 3 * n, steps[n]);
    }
    for (int n = 0; n < count; n++)
        seen[n] = project(x + n, e[n], landmarks[n].views, pose, rate, c, FRAME, h + n);
    for (int n = 0; n < count; n++) {
        innovate(landmarks + n, steps[n], h + n, pulls + 3 * n, Q[n]);
        misfits[n] = landmarks[n].views->misfit = seen[n] ? landmarks[n].views->misfit : BEHIND;
    }
    if (!sum) return;
    for (int n = 0; n < count; n++) slopes[n] = charbonnier(misfits[n], c, &energy);
    for (int n = 0; n < count; n++) {
        for (int k = 0; k < 3; k++) Q[n][k] *= slopes[n];
        if (seen[n]) accumulate(h + n, Q[n], 0, FRAME, QJ, sum);
    }
}

/* Solves Z·x = b in place of b, by Gaussian elimination. Returns whether Z is positive definite. */
static inline int solve(double Z[FRAME][FRAME], double *b) {
    for (int k = 0; k < FRAME; k++) {
        if (!(Z[k][k] > 0)) return 0;
        for (int row = 0; row < FRAME; row++) {
            const double share = row == k ? 0 : Z[row][k] / Z[k][k];
            for (int column = k + 1; column < FRAME; column++) Z[row][column] -= share * Z[k][column];
            b[row] -= share * b[k];
        }
    }
    for (int k = 0; k < FRAME; k++) b[k] /= Z[k][k];
    return 1;
}

/* A step for each of `widths`, which are factors on ν. Z comes as the prior's, and leaves with H added.
 * A pass before the steps brings the landmarks to where this frame shows them; one after gives the misfits.
 */
KERNEL void correct_newest(int count, Landmark *landmarks, double *pose, double *rate,
                           const Constants *constants, const double *prior_pose, int steps,
                           const double *widths, double *pulls, double prior_Z[FRAME][FRAME],
                           int32_t *solved) {
    for (int pass = -1; pass <= steps; pass++) {
        Constants c = *constants;
        double sum[FRAME][WIDE] = {{0}}, Z[FRAME][FRAME], offset[FRAME], step[FRAME];
        c.nu *= pass < 0 || pass == steps ? 1 : widths[pass];
        for (int n = 0; n < count; n += FEW)
            linearise(MIN(count - n, FEW), landmarks + n, pose, rate, &c, pulls + 3 * n,
                      pass < 0 ? NULL : sum[0]);
        if (pass < 0) continue;
        pose_offsets(1, (ptrdiff_t[]){0}, FRAME, prior_pose, pose, offset);
        memcpy(offset + 6, rate + 6, 3 * sizeof(double));
        for (int i = 0; i < FRAME; i++) {
            step[i] = sum[i][FRAME];
            for (int k = 0; k < FRAME; k++)
                Z[i][k] = prior_Z[i][k] + sum[MIN(i, k)][MAX(i, k)], step[i] -= prior_Z[i][k] * offset[k];
        }
        if (pass == steps) memcpy(prior_Z, Z, sizeof Z), *solved = 1;
        if (pass == steps || !solve(Z, step)) return;
        move_poses(1, (ptrdiff_t[]){0}, FRAME, step, pose);
        for (int k = 6; k < FRAME; k++) rate[k] += step[k];
    }
}
