/* Robust fits of three numbers by reweighted least squares. fits.py explains the arguments. */
#include "kernels.h"

/* The normal equations Z·x = b. Z is symmetric, and only its lower triangle counts. */
typedef struct {
    double Z[3][3], b[3];
} Normal;

static inline void add(Normal *n, const double *J, double y, double weight) {
    for (int i = 0; i < 3; i++) {
        for (int k = 0; k <= i; k++) n->Z[i][k] += weight * J[i] * J[k];
        n->b[i] += weight * J[i] * y;
    }
}

static inline void solve(Normal n, double *x) {
    for (int k = 0; k < 3; k++)
        for (int i = k + 1; i < 3; i++) {
            for (int j = k + 1; j <= i; j++) n.Z[i][j] -= n.Z[i][k] * n.Z[j][k] / n.Z[k][k];
            n.b[i] -= n.Z[i][k] * n.b[k] / n.Z[k][k];
        }
    for (int k = 2; k >= 0; k--) {
        for (int i = k + 1; i < 3; i++) n.b[k] -= n.Z[i][k] * x[i];
        x[k] = n.b[k] / n.Z[k][k];
    }
}

static inline double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/* `flows` has the residual and its three derivatives by the turn, for each point and axis. */
void fit_turns(int count, const double (*y)[2], const double (*flows)[2][4], int ways, const double *way,
               float noise, double (*rows)[4], double *costs, double *turn) {
    for (; ways--; way += 3, turn += 3, costs++) {
        for (int i = 0; i < count; i++) {
            const double a = way[0] - way[2] * y[i][0], b = way[1] - way[2] * y[i][1];
            const double scale = 1 / (sqrt(a * a + b * b) + 1e-9);
            for (int k = 0; k < 4; k++) rows[i][k] = scale * (a * flows[i][1][k] - b * flows[i][0][k]);
        }
        turn[0] = turn[1] = turn[2] = *costs = 0;
        for (int round = 0; round < 4; round++) {
            const double sharpness = round ? (1 << round) / (16. * noise) : 0;
            Normal normal = {{{1e-9}, {0, 1e-9}, {0, 0, 1e-9}}, {0}};
            for (int i = 0; i < count; i++) {
                const double miss = sharpness * (rows[i][0] - dot(rows[i] + 1, turn));
                add(&normal, rows[i] + 1, rows[i][0], 1 / (1 + miss * miss));
            }
            solve(normal, turn);
        }
        for (int i = 0; i < count; i++) {
            const double miss = (rows[i][0] - dot(rows[i] + 1, turn)) / noise;
            *costs += logarithm(1 + miss * miss);
        }
    }
}

void fit_plane(int count, const double *x, const double *y, const double *d, const double *tolerance,
               const double (*tilt)[3], int rounds, const double *slacks, float worth, double *n,
               double *sigma) {
    Normal normal = {0};
    for (int round = 0; round < rounds; round++) {
        const double tight = 1 / (slacks[round] * slacks[round]), share = (double)worth / count;
        for (int i = 0; i < 9; i++)
            normal.Z[i / 3][i % 3] = tilt[i / 3][i % 3] / dot(n, n), normal.b[i / 3] = 0;
        for (int i = 0; i < count; i++) {
            const double depth = 1 / MAX(n[0] * x[i] + n[1] * y[i] + n[2], 1e-4), ratio = d[i] * depth;
            const double t = tolerance[i], root = t / (t * t + tight * (ratio - 1) * (ratio - 1));
            add(&normal, (double[]){x[i] * depth, y[i] * depth, depth}, ratio, share * root * root);
        }
        solve(normal, n);
    }
    double spread[3];
    memcpy(normal.b, n, sizeof normal.b), solve(normal, spread);
    *sigma = sqrt(dot(n, spread)) / dot(n, n);
}
