/* An IMU's samples integrated over spans of time, with the derivatives by its biases. */
#include "kernels.h"

typedef struct {
    double time, rates[6]; /* the gyro's, then the accelerometer's */
} Sample;

typedef struct {
    double R[3][3], v[3], p[3];
    double J[9][6]; /* of the turn on R's right, v and p */
} Increment;

static void multiply(double A[3][3], double B[3][3], double out[3][3]) {
    for (int i = 0; i < 3; i++)
        for (int k = 0; k < 3; k++) out[i][k] = A[i][0] * B[0][k] + A[i][1] * B[1][k] + A[i][2] * B[2][k];
}

/* On by a turn of w·dt. */
static void turn(Increment *x, const double *w, double dt) {
    const double a = w[0] * dt, b = w[1] * dt, c = w[2] * dt, angle = sqrt(a * a + b * b + c * c) + 1e-30;
    const double sine = sin(angle / 2) / angle, first = 2 * sine * cos(angle / 2), second = 2 * sine * sine;
    double W[3][3] = {{0, -c, b}, {c, 0, -a}, {-b, a, 0}}, WW[3][3], E[3][3], R[3][3], J[3][3];
    multiply(W, W, WW);
    for (int i = 0; i < 3; i++)
        for (int k = 0; k < 3; k++) E[i][k] = (i == k) + first * W[i][k] + second * WW[i][k];
    multiply(x->R, E, R);
    memcpy(x->R, R, sizeof R);
    for (int i = 0; i < 3; i++)
        for (int k = 0; k < 3; k++)
            J[i][k] = E[0][i] * x->J[0][k] + E[1][i] * x->J[1][k] + E[2][i] * x->J[2][k] -
                      dt * ((i == k) - second * W[i][k] + WW[i][k] / 6);
    for (int i = 0; i < 3; i++) memcpy(x->J[i], J[i], sizeof J[i]);
}

/* On by a force of f for dt. */
static void push(Increment *x, const double *f, double dt) {
    for (int i = 0; i < 3; i++) {
        const double *R = x->R[i], a = R[0] * f[0] + R[1] * f[1] + R[2] * f[2];
        const double by_turn[3] = {f[1] * R[2] - f[2] * R[1], f[2] * R[0] - f[0] * R[2],
                                   f[0] * R[1] - f[1] * R[0]};
        x->p[i] += dt * (x->v[i] + a * dt / 2), x->v[i] += a * dt;
        for (int k = 0; k < 6; k++) {
            const double da =
                k < 3 ? by_turn[0] * x->J[0][k] + by_turn[1] * x->J[1][k] + by_turn[2] * x->J[2][k]
                      : -R[k - 3];
            x->J[6 + i][k] += dt * (x->J[3 + i][k] + da * dt / 2), x->J[3 + i][k] += da * dt;
        }
    }
}

/* By the midpoint rule. The rates are linear between the samples, and constant beyond them. */
KERNEL void integrate_imu(int count, const Sample *samples, int spans, const double (*span)[2],
                          const double (*biases)[6], Increment *out) {
    for (Increment *x = out; x < out + spans; x++, span++, biases++) {
        *x = (Increment){.R = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
        double time = (*span)[0];
        for (int next = 0; time < (*span)[1]; next++) {
            if (next < count && !(samples[next].time > time)) continue;
            const Sample *before = samples + MAX(next - 1, 0), *after = samples + MIN(next, count - 1);
            const double end = next < count ? MIN(after->time, (*span)[1]) : (*span)[1], dt = end - time;
            const double share =
                after == before ? 0 : (time - before->time + dt / 2) / (after->time - before->time);
            double rates[6];
            for (int k = 0; k < 6; k++)
                rates[k] = before->rates[k] + share * (after->rates[k] - before->rates[k]) - (*biases)[k];
            turn(x, rates, dt / 2);
            push(x, rates + 3, dt);
            turn(x, rates, dt / 2);
            time = end;
        }
    }
}
