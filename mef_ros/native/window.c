/* G and H of the window's energy, with the anchors eliminated. filter/window.py has the formulas. */
#include "kernels.h"

#define VIEWS 12
#define OPTICS 5 /* the readout time, the focal length and three radial terms */
#define FRAME 9  /* a pose, and a turn during its readout */
#define LOCAL (FRAME + OPTICS)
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
} Anchor;

typedef struct {
    double optics[OPTICS], beta, nu, least_ratio;
} Constants;

/* A view's residual, with h's derivatives by the frame and the optics (J) and by the anchor (A). */
typedef struct {
    double r[2], J[2][LOCAL], A[2][3];
} Residual;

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

static inline int project(const Point *point, double e[2][3], const View *view, const double *T,
                          const double *rate, const Constants *c, Residual *out) {
    double q[3] = {0}, by[3][3] = {{0}};
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < 3; i++) {
            double R = T[4 * k + i], w = point->origin[k] - T[4 * k + 3];
            q[i] += R * (point->ray[k] + point->d * w);
            by[0][i] += R * e[0][k], by[1][i] += R * e[1][k], by[2][i] += R * w;
        }
    if (!(q[2] > c->least_ratio)) return 0;
    const double zoom = 1 / q[2], x = q[0] * zoom, y = q[1] * zoom, d = point->d * zoom, h[2] = {x, y};
    const double flow[2][6] = {{-d, 0, d * x, x * y, -1 - x * x, y}, {0, -d, d * y, 1 + y * y, -x * y, -x}};
    const double u = view->y[0], v = view->y[1], rr = u * u + v * v, *k = c->optics;
    const double size = 1 + k[1] + rr * (k[2] + rr * (k[3] + rr * k[4]));
    for (int a = 0; a < 2; a++) {
        double velocity = 0, *J = out->J[a], *by_optics = J + FRAME;
        for (int i = 0; i < 6; i++) velocity += flow[a][i] * rate[i], J[i] = size * flow[a][i];
        by_optics[0] = v * velocity, by_optics[1] = h[a];
        for (int i = 2; i < OPTICS; i++) by_optics[i] = rr * by_optics[i - 1];
        out->r[a] = view->y[a] - size * h[a] - k[0] * by_optics[0];
        for (int i = 0; i < 3; i++) {
            J[6 + i] = v * flow[a][3 + i], out->A[a][i] = size * zoom * (by[i][a] - h[a] * by[i][2]);
            out->r[a] -= J[6 + i] * rate[6 + i];
        }
    }
    return 1;
}

/* Adds φ to the energy, and returns φ′. */
static inline double charbonnier(float misfit, const Constants *c, double *energy) {
    const float base = 1 + MAX(misfit, 0) / (float)c->nu,
                power = exponential((float)c->beta * logarithm(base));
    *energy += c->nu / c->beta * (power - 1);
    return power / base;
}

/* Adds Jᵀ·Q·[J, r] to these rows of a sum, and leaves Q·[J, r] in QJ. */
static inline void accumulate(const Residual *h, const double *Q, int first, int last,
                              double QJ[2][LOCAL + 1], double *restrict sum) {
    for (int a = 0; a < 2; a++) {
        for (int k = 0; k < LOCAL; k++) QJ[a][k] = Q[a] * h->J[0][k] + Q[a + 1] * h->J[1][k];
        QJ[a][LOCAL] = Q[a] * h->r[0] + Q[a + 1] * h->r[1];
    }
    for (int i = first; i < last; i++)
        for (int k = 0; k <= LOCAL; k++)
            sum[i * (LOCAL + 1) + k] += h->J[0][i] * QJ[0][k] + h->J[1][i] * QJ[1][k];
}

/* `blocks` says for each frame which of the `free` ones it is, or -1. Each anchor gets three rows of
 * `coupling`, L⁻¹·[H_am, -G_a]. `sums` has [H, -G] for each free frame and the optics, and last for the
 * optics in all others. */
KERNEL void linearise_window(int count, Anchor *anchors, const double *poses, const double *rates,
                             const int32_t *blocks, int free, const Constants *c, double *sums,
                             double *restrict coupling, double *energy) {
    const int optics = FRAME * free, columns = optics + OPTICS + 1;
    for (Anchor *anchor = anchors; anchor < anchors + count; anchor++, coupling += 3 * columns) {
        double e[2][3], V[3][3] = {{1e-2, 0, 0}, {0, 1e-2, 0}, {0, 0, 1 / anchor->prior_p}};
        double pull = (anchor->prior_d - anchor->x.d) / anchor->prior_p;
        across(anchor->x.ray, e);
        memset(coupling, 0, 3 * columns * sizeof(double));
        coupling[3 * columns - 1] = pull, *energy += pull * pull * anchor->prior_p / 2;
        for (View *view = anchor->views; view < anchor->views + VIEWS; view++) {
            if (view->frame < 0) continue;
            Residual h;
            const int seen =
                project(&anchor->x, e, view, poses + 16 * view->frame, rates + FRAME * view->frame, c, &h);
            const float *W = view->weight, x = seen ? h.r[0] : 0, y = seen ? h.r[1] : 0;
            view->misfit = seen ? MIN((W[0] * x * x + 2 * W[1] * x * y + W[2] * y * y) / 2, BEHIND) : BEHIND;
            const double slope = charbonnier(view->misfit, c, energy),
                         Q[3] = {slope * W[0], slope * W[1], slope * W[2]};
            if (!seen) continue;
            const int block = blocks[view->frame];
            double QJ[2][LOCAL + 1], *sum = sums + (block < 0 ? free : block) * LOCAL * (LOCAL + 1);
            accumulate(&h, Q, block < 0 ? FRAME : 0, LOCAL, QJ, sum);
            for (int i = 0; i < 3; i++) {
                double *row = coupling + i * columns, a = h.A[0][i], b = h.A[1][i];
                for (int k = 0; k <= i; k++)
                    V[i][k] += (a * Q[0] + b * Q[1]) * h.A[0][k] + (a * Q[1] + b * Q[2]) * h.A[1][k];
                for (int k = 0; k <= OPTICS; k++)
                    row[optics + k] += a * QJ[0][FRAME + k] + b * QJ[1][FRAME + k];
                if (block >= 0)
                    for (int k = 0; k < FRAME; k++) row[FRAME * block + k] += a * QJ[0][k] + b * QJ[1][k];
            }
        }
        double *L = anchor->L;
        L[0] = sqrt(V[0][0]), L[1] = V[1][0] / L[0], L[2] = sqrt(MAX(V[1][1] - L[1] * L[1], 1e-2));
        L[3] = V[2][0] / L[0], L[4] = (V[2][1] - L[3] * L[1]) / L[2];
        L[5] = sqrt(MAX(V[2][2] - L[3] * L[3] - L[4] * L[4], 1 / anchor->prior_p));
        anchor->p = 1 / (L[5] * L[5]);
        const double a = 1 / L[0], b = 1 / L[2], d = 1 / L[5], ba = L[1], da = L[3], db = L[4];
        double *restrict first = coupling, *restrict second = first + columns,
                         *restrict third = second + columns;
        for (int k = 0; k < columns; k++) {
            first[k] *= a, second[k] = (second[k] - ba * first[k]) * b;
            third[k] = (third[k] - da * first[k] - db * second[k]) * d;
        }
    }
}

/* The back-substitution: each anchor moves by L⁻ᵀ times its three entries of `pulls`. */
KERNEL void move_anchors(int count, Anchor *anchors, const double *pulls) {
    for (Anchor *anchor = anchors; anchor < anchors + count; anchor++, pulls += 3) {
        double e[2][3], step[3], *ray = anchor->x.ray;
        across(ray, e);
        move(&anchor->x, anchor->L, e, pulls, step);
        const double shorter = 1 / sqrt(ray[0] * ray[0] + ray[1] * ray[1] + ray[2] * ray[2]);
        for (int k = 0; k < 3; k++) ray[k] *= shorter;
    }
}

/* [H, -G] of the newest frame alone, where L stands for all earlier views of an anchor. The misfit is that of
 * the innovation. `pulls` is where each anchor is linearised, as in move_anchors, and is improved. */
KERNEL void linearise_newest(int count, Anchor *anchors, const double *pose, const double *rate,
                             const Constants *c, double *pulls, double *sum) {
    for (Anchor *anchor = anchors; anchor < anchors + count; anchor++, pulls += 3) {
        View *view = anchor->views;
        const double *L = anchor->L;
        const float *W = view->weight;
        double e[2][3], step[3], B[2][3], QJ[2][LOCAL + 1], energy = 0;
        Point x = anchor->x;
        Residual h;
        across(x.ray, e);
        move(&x, L, e, pulls, step);
        view->misfit = BEHIND;
        if (!project(&x, e, view, pose, rate, c, &h)) {
            memset(pulls, 0, sizeof step);
            continue;
        }
        const double inverse[3] = {1 / L[0], 1 / L[2], 1 / L[5]}, floor = 1e-6 * (W[0] + W[2]) + 1e-9;
        const double per_det = 1 / ((W[0] + floor) * (W[2] + floor) - (double)W[1] * W[1]);
        double S[3] = {(W[2] + floor) * per_det, -W[1] * per_det, (W[0] + floor) * per_det};
        for (int a = 0; a < 2; a++) {
            const double *A = h.A[a];
            h.r[a] += A[0] * step[0] + A[1] * step[1] + A[2] * step[2];
            B[a][0] = A[0] * inverse[0], B[a][1] = (A[1] - L[1] * B[a][0]) * inverse[1];
            B[a][2] = (A[2] - L[3] * B[a][0] - L[4] * B[a][1]) * inverse[2];
        }
        for (int k = 0; k < 3; k++)
            S[0] += B[0][k] * B[0][k], S[1] += B[0][k] * B[1][k], S[2] += B[1][k] * B[1][k];
        const double scale = 1 / (S[0] * S[2] - S[1] * S[1]);
        double Q[3] = {S[2] * scale, -S[1] * scale, S[0] * scale};
        const double u = Q[0] * h.r[0] + Q[1] * h.r[1], v = Q[1] * h.r[0] + Q[2] * h.r[1];
        for (int k = 0; k < 3; k++) pulls[k] = B[0][k] * u + B[1][k] * v;
        /* What would lie beyond infinity is left as a residual. */
        const double beyond = MIN(pulls[2] * inverse[2] + anchor->x.d, 0), ax = h.A[0][2] * beyond,
                     ay = h.A[1][2] * beyond;
        const double left = (W[0] * ax * ax + 2 * W[1] * ax * ay + W[2] * ay * ay) / 2;
        view->misfit = MIN((u * h.r[0] + v * h.r[1] + left) / 2, BEHIND);
        const double slope = charbonnier(view->misfit, c, &energy);
        for (int k = 0; k < 3; k++) Q[k] *= slope;
        accumulate(&h, Q, 0, FRAME, QJ, sum);
    }
}

/* R z̄ + d·w of some anchors, and their d. */
KERNEL void seen_from(int count, const int32_t *ids, const Anchor *anchors, const double *T, double *out) {
    for (int n = 0; n < count; n++) {
        const Point *x = &anchors[ids[n]].x;
        double u[3];
        for (int k = 0; k < 3; k++) u[k] = x->ray[k] + x->d * (x->origin[k] - T[4 * k + 3]);
        for (int i = 0; i < 3; i++) out[i * count + n] = T[i] * u[0] + T[4 + i] * u[1] + T[8 + i] * u[2];
        out[3 * count + n] = x->d;
    }
}
