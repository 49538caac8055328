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

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define QUADS(row) ((quad *)(row))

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

static inline double inner(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Two unit vectors across a ray, along which it is corrected. */
static inline void across(const double *r, double e[2][3]) {
    double sign = r[2] < 0 ? -1 : 1, a = -1 / (sign + r[2]), b = r[0] * r[1] * a;
    e[0][0] = 1 + sign * r[0] * r[0] * a, e[0][1] = sign * b, e[0][2] = -sign * r[0];
    e[1][0] = b, e[1][1] = sign + r[1] * r[1] * a, e[1][2] = -r[1];
}

/* L⁻¹·a, with the `inverse` of L's diagonal. */
static inline void whiten(const double *L, const double *inverse, const double *a, double *out) {
    const double first = a[0] * inverse[0], second = (a[1] - L[1] * first) * inverse[1];
    out[2] = (a[2] - L[3] * first - L[4] * second) * inverse[2], out[0] = first, out[1] = second;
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
    double w[3], q[3] = {0};
    for (int k = 0; k < 3; k++) {
        w[k] = point->origin[k] - T[4 * k + 3];
        for (int i = 0; i < 3; i++) q[i] += T[4 * k + i] * (point->ray[k] + point->d * w[k]);
    }
    if (!(q[2] > c->least_ratio)) return *out = (Residual){0}, 0;
    const double zoom = 1 / q[2], x = q[0] * zoom, y = q[1] * zoom, d = point->d * zoom, h[2] = {x, y};
    const double u = view->y[0], v = view->y[1], rr = u * u + v * v, *k = c->optics;
    const double size = 1 + k[1] + rr * (k[2] + rr * (k[3] + rr * k[4])) + k[5] * u + k[6] * v;
    const double turn[2][3] = {{x * y, -1 - x * x, y}, {1 + y * y, -x * y, -x}};
#pragma GCC unroll 2
    for (int a = 0; a < 2; a++) {
        const double *t = turn[a], velocity = d * (h[a] * rate[2] - rate[a]) + inner(t, rate + 3);
        const double r = out->r[a] = view->y[a] - size * h[a] - v * (k[0] * velocity + inner(t, rate + 6));
        const double axis[3] = {T[a] - h[a] * T[2], T[4 + a] - h[a] * T[6], T[8 + a] - h[a] * T[10]};
        out->A[a][0] = size * zoom * inner(axis, e[0]), out->A[a][1] = size * zoom * inner(axis, e[1]);
        out->A[a][2] = size * zoom * inner(axis, w);
        if (!columns) continue;
        quad *J = QUADS(out->J[a]);
        J[0] = size * (quad){a ? 0 : -d, a ? -d : 0, d * h[a], t[0]};
        J[1] = (quad){size, size, v, v} * (quad){t[1], t[2], t[0], t[1]};
        J[2] = columns == FRAME ? (quad){v * t[2], r} : (quad){v * t[2], v * velocity, h[a], rr * h[a]};
        if (columns > FRAME) J[3] = h[a] * (quad){rr * rr, rr * rr * rr, u, v}, J[4] = (quad){r};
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

/* Adds Jᵀ·Q·[J, r] to a sum from its `first` row on, and leaves Q·[J, r] in QJ. Below the diagonal, a sum is
 * not complete. */
static inline void accumulate(const Residual *h, const double *Q, int first, int columns,
                              quad QJ[2][WIDE / 4], double *restrict sum) {
    const int quads = ROW(columns) / 4;
    for (int a = 0; a < 2; a++)
        for (int k = 0; k < quads; k++) QJ[a][k] = Q[a] * QUADS(h->J[0])[k] + Q[a + 1] * QUADS(h->J[1])[k];
#pragma GCC unroll 16
    for (int i = first; i < columns; i++) {
        const double x = h->J[0][i], y = h->J[1][i];
        quad *row = QUADS(sum + i * WIDE);
        for (int k = i / 4; k < quads; k++) row[k] = row[k] + x * QJ[0][k] + y * QJ[1][k];
    }
}
