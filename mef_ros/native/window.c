/* G and H of the window's energy, with the anchors eliminated. */
#include "window.h"

/* One anchor's share. Without `sums`, the frames are all held and `rows` has the one column of its pull. */
static inline void linearise(Anchor *anchor, const double *poses, const double *rates, const int32_t *blocks,
                             int free, const Constants *c, double *sums, int columns, double *restrict rows,
                             double *energy) {
    double e[2][3], V[3][3] = {{1e-2, 0, 0}, {0, 1e-2, 0}, {0, 0, 1 / anchor->prior_p}};
    const double pull = (anchor->prior_d - anchor->x.d) / anchor->prior_p;
    across(anchor->x.ray, e);
    memset(rows, 0, 3 * columns * sizeof(double));
    rows[3 * columns - 1] = pull, *energy += pull * pull * anchor->prior_p / 2;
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
        const int block = sums ? blocks[view->frame] : -1;
        double QJ[2][WIDE];
        if (sums && block < 0) accumulate(&h, Q, FRAME, LOCAL, QJ, sums + free * LOCAL * WIDE);
        if (block >= 0) accumulate(&h, Q, 0, LOCAL, QJ, sums + block * LOCAL * WIDE);
        for (int i = 0; i < 3; i++) {
            double *row = rows + i * columns;
            const double a = h.A[0][i], b = h.A[1][i], u = a * Q[0] + b * Q[1], v = a * Q[1] + b * Q[2];
            for (int k = 0; k <= i; k++) V[i][k] += u * h.A[0][k] + v * h.A[1][k];
            row[columns - 1] += u * h.r[0] + v * h.r[1];
            for (int k = 0; sums && k < OPTICS; k++)
                row[FRAME * free + k] += a * QJ[0][FRAME + k] + b * QJ[1][FRAME + k];
            for (int k = 0; block >= 0 && k < FRAME; k++)
                row[FRAME * block + k] += a * QJ[0][k] + b * QJ[1][k];
        }
    }
    double *L = anchor->L;
    L[0] = sqrt(V[0][0]), L[1] = V[1][0] / L[0], L[2] = sqrt(MAX(V[1][1] - L[1] * L[1], 1e-2));
    L[3] = V[2][0] / L[0], L[4] = (V[2][1] - L[3] * L[1]) / L[2];
    L[5] = sqrt(MAX(V[2][2] - L[3] * L[3] - L[4] * L[4], 1 / anchor->prior_p));
    anchor->p = 1 / (L[5] * L[5]);
    const double a = 1 / L[0], b = 1 / L[2], d = 1 / L[5], ba = L[1], da = L[3], db = L[4];
    double *restrict first = rows, *restrict second = first + columns, *restrict third = second + columns;
    for (int k = 0; k < columns; k++) {
        first[k] *= a, second[k] = (second[k] - ba * first[k]) * b;
        third[k] = (third[k] - da * first[k] - db * second[k]) * d;
    }
}

/* `blocks` says for each frame which of the `free` ones it is, or -1. Each anchor gets three rows of
 * `coupling`, L⁻¹·[H_am, -G_a]. `sums` has [H, -G] for each free frame and the optics, and last for the
 * optics in all others. */
KERNEL void linearise_window(int count, Anchor *anchors, const double *poses, const double *rates,
                             const int32_t *blocks, int free, const Constants *c, double *sums,
                             double *restrict coupling, double *energy) {
    const int columns = FRAME * free + OPTICS + 1;
    for (int i = 0; sums && i < count; i++, coupling += 3 * columns)
        linearise(anchors + i, poses, rates, blocks, free, c, sums, columns, coupling, energy);
}

/* The same for the anchors alone: each gets its three `pulls`, -L⁻¹·G_a. */
KERNEL void linearise_anchors(int count, Anchor *anchors, const double *poses, const double *rates,
                              const Constants *c, double *restrict pulls, double *energy) {
    for (int i = 0; i < count; i++)
        linearise(anchors + i, poses, rates, NULL, 0, c, NULL, 1, pulls + 3 * i, energy);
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
