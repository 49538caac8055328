/* The window's types, and one view's share of its energy. filter/window.py has the formulas. */
#include "kernels.h"

#define VIEWS 12
#define OPTICS 7 /* the readout time, the focal length, three radial terms and a tilt */
#define FRAME 9  /* a pose, and a turn during its readout */
#define LOCAL (FRAME + OPTICS)
#define WIDE 20   /* a row of [J, r], filled up to whole vectors */
#define PADDED 12 /* and one without the optics */
#define ROW(columns) ((columns) > FRAME ? WIDE : PADDED)
#define BEHIND 1e6f /* the misfit of a point behind the camera */

typedef struct {
    float y[2], weight[3], misfit;
    int32_t frame;
} View;

typedef struct {
    double origin[3], ray[3], d;
} Point;

typedef struct {
    Point x;
    double prior_d, prior_p, p, L[6]; /* L·Lᵀ is its own block of Z; the lower triangle, row by row */
    View views[VIEWS];
} Landmark;

typedef struct {
    double optics[OPTICS], beta, nu, least_ratio;
} Constants;

/* A view's residual, with h's derivatives by the frame and the optics (J) and by the landmark (A). */
typedef struct {
    double r[2], J[2][WIDE], A[2][3];
} Residual;

/* In se3.c. */
void move_poses(int count, const ptrdiff_t *frames, int stride, const double *steps, double *poses);
void pose_offsets(int count, const ptrdiff_t *frames, int stride, const double *starts, const double *poses,
                  double *steps);

/* Two unit vectors across a ray, along which it is corrected. */
static inline void across(const double *r, double e[2][3]) {
    double sign = r[2] < 0 ? -1 : 1, a = -1 / (sign + r[2]), b = r[0] * r[1] * a;
    e[0][0] = 1 + sign * r[0] * r[0] * a, e[0][1] = sign * b, e[0][2] = -sign * r[0];
    e[1][0] = b, e[1][1] = sign + r[1] * r[1] * a, e[1][2] = -r[1];
}

/* By L⁻ᵀ·pull, but not beyond infinity. Leaves the step in `step`. */
static inline void move(Point *x, const double *L, double e[2][3], const double *pull, double *step) {
    step[2] = MAX(pull[2] / L[5], -x->d), step[1] = (pull[1] - L[4] * step[2]) / L[2];
    step[0] = (pull[0] - L[1] * step[1] - L[3] * step[2]) / L[0];
    for (int k = 0; k < 3; k++) x->ray[k] += step[0] * e[0][k] + step[1] * e[1][k];
    x->d += step[2];
}

/* Returns whether the point lies ahead; if not, all is zero. J gets `columns`: 0, FRAME or LOCAL. */
static inline int project(const Point *point, double e[2][3], const View *view, const double *T,
                          const double *rate, const Constants *c, int columns, Residual *restrict out) {
    double q[3] = {0}, by[3][3] = {{0}};
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < 3; i++) {
            double R = T[4 * k + i], w = point->origin[k] - T[4 * k + 3];
            q[i] += R * (point->ray[k] + point->d * w);
            by[0][i] += R * e[0][k], by[1][i] += R * e[1][k], by[2][i] += R * w;
        }
    if (!(q[2] > c->least_ratio)) return *out = (Residual){0}, 0;
    const double zoom = 1 / q[2], x = q[0] * zoom, y = q[1] * zoom, d = point->d * zoom, h[2] = {x, y};
    const double flow[2][6] = {{-d, 0, d * x, x * y, -1 - x * x, y}, {0, -d, d * y, 1 + y * y, -x * y, -x}};
    const double u = view->y[0], v = view->y[1], rr = u * u + v * v, *k = c->optics;
    const double size = 1 + k[1] + rr * (k[2] + rr * (k[3] + rr * k[4])) + k[5] * u + k[6] * v;
    for (int a = 0; a < 2; a++) {
        double unused[WIDE], velocity = 0, *J = columns ? out->J[a] : unused;
        double *by_optics = (columns > FRAME ? J : unused) + FRAME;
        for (int i = 0; i < 6; i++) velocity += flow[a][i] * rate[i], J[i] = size * flow[a][i];
        by_optics[0] = v * velocity, by_optics[1] = h[a];
        for (int i = 2; i < 5; i++) by_optics[i] = rr * by_optics[i - 1];
        by_optics[5] = u * h[a], by_optics[6] = v * h[a];
        out->r[a] = view->y[a] - size * h[a] - k[0] * by_optics[0];
        for (int i = 0; i < 3; i++) {
            J[6 + i] = v * flow[a][3 + i], out->A[a][i] = size * zoom * (by[i][a] - h[a] * by[i][2]);
            out->r[a] -= J[6 + i] * rate[6 + i];
        }
        for (int i = columns; columns && i < ROW(columns); i++) J[i] = i == columns ? out->r[a] : 0;
    }
    return 1;
}

/* Gives φ, and returns φ′. */
static inline float charbonnier(float misfit, const Constants *c, float *energy) {
    const float base = 1 + MAX(misfit, 0) / (float)c->nu,
                power = exponential((float)c->beta * logarithm(base));
    *energy = (float)(c->nu / c->beta) * (power - 1);
    return power / base;
}

/* Adds Jᵀ·Q·[J, r] to a sum from its `first` row on, and leaves Q·[J, r] in QJ. */
static inline void accumulate(const Residual *h, const double *Q, int first, int columns, double QJ[2][WIDE],
                              double *restrict sum) {
    const int wide = ROW(columns);
    for (int a = 0; a < 2; a++) {
#pragma GCC unroll 1
        for (int k = 0; k < wide; k++) QJ[a][k] = Q[a] * h->J[0][k] + Q[a + 1] * h->J[1][k];
    }
    for (int i = first; i < columns; i++) {
        const double x = h->J[0][i], y = h->J[1][i];
#pragma GCC unroll 1
        for (int k = 0; k < wide; k++) sum[i * WIDE + k] += x * QJ[0][k] + y * QJ[1][k];
    }
}
