/* G and H of the window's energy, with the landmarks eliminated. */
#include "window.h"

#define FEW 8 /* landmarks that are worked on together */

/* A landmark's three rows of L⁻¹·[H_am, -G_a] are mostly zero, so only these blocks are kept: one for each
 * free frame that shows it, and last the one of the optics and -G. */
typedef struct {
    double rows[3][PADDED];
    ptrdiff_t block;
} Coupling;

typedef double Square[FRAME][PADDED];

/* The views of a few landmarks. Each step is a long chain, and a processor overlaps those of one short loop.
 */
typedef struct {
    int ends[FEW]; /* of each landmark's views */
    View *views[FEW * VIEWS];
    Residual h[FEW * VIEWS];
    float slopes[FEW * VIEWS]; /* φ′ */
} Batch;

/* Sets the views' misfits, and returns their energy. h gets so many `columns` of J. */
static inline double observe(int count, Landmark *landmarks, const double *poses, const double *rates,
                             const Constants *c, int columns, Batch *restrict batch) {
    int total = 0, owners[FEW * VIEWS];
    double e[FEW][2][3], energy = 0;
    float misfits[FEW * VIEWS], energies[FEW * VIEWS];
    for (int n = 0; n < count; batch->ends[n++] = total) {
        across(landmarks[n].x.ray, e[n]);
        for (View *view = landmarks[n].views; view < landmarks[n].views + VIEWS; view++)
            batch->views[total] = view, owners[total] = n, total += view->frame >= 0;
    }
    for (int i = 0; i < total; i++) {
        View *view = batch->views[i];
        Residual *h = batch->h + i;
        const double *pose = poses + 16 * view->frame, *rate = rates + FRAME * view->frame;
        const int seen = project(&landmarks[owners[i]].x, e[owners[i]], view, pose, rate, c, columns, h);
        const float *W = view->weight, x = h->r[0], y = h->r[1];
        view->misfit = seen ? MIN((W[0] * x * x + 2 * W[1] * x * y + W[2] * y * y) / 2, BEHIND) : BEHIND;
        misfits[i] = view->misfit;
    }
    for (int i = 0; i < total; i++) batch->slopes[i] = charbonnier(misfits[i], c, energies + i);
    for (int i = 0; i < total; i++) energy += energies[i];
    return energy;
}

/* Each landmark's L and p, and its three `pulls`, -L⁻¹·G_a. Returns the energy of their priors. */
static inline double own_blocks(int count, Landmark *landmarks, const Batch *restrict batch, double *pulls) {
    double blocks[FEW][3][3], energy = 0;
    for (int n = 0, i = 0; n < count; n++) {
        const double off = landmarks[n].prior_d - landmarks[n].x.d, Z = 1 / landmarks[n].prior_p;
        double V[3][3] = {{1e-2, 0, 0}, {0, 1e-2, 0}, {0, 0, Z}}, pull[3] = {0, 0, Z * off};
        for (; i < batch->ends[n]; i++) {
            const Residual *h = batch->h + i;
            const float *W = batch->views[i]->weight;
            const double slope = batch->slopes[i], Q[3] = {slope * W[0], slope * W[1], slope * W[2]};
            for (int j = 0; j < 3; j++) {
                const double a = h->A[0][j], b = h->A[1][j], u = a * Q[0] + b * Q[1], v = a * Q[1] + b * Q[2];
                for (int k = 0; k <= j; k++) V[j][k] += u * h->A[0][k] + v * h->A[1][k];
                pull[j] += u * h->r[0] + v * h->r[1];
            }
        }
        memcpy(blocks[n], V, sizeof V), memcpy(pulls + 3 * n, pull, sizeof pull), energy += Z * off * off / 2;
    }
    for (int n = 0; n < count; n++) {
        double *L = landmarks[n].L, (*V)[3] = blocks[n];
        L[0] = sqrt(V[0][0]), L[1] = V[1][0] / L[0], L[2] = sqrt(MAX(V[1][1] - L[1] * L[1], 1e-2));
        L[3] = V[2][0] / L[0], L[4] = (V[2][1] - L[3] * L[1]) / L[2];
        L[5] = sqrt(MAX(V[2][2] - L[3] * L[3] - L[4] * L[4], 1 / landmarks[n].prior_p));
    }
    for (int n = 0; n < count; n++) {
        const double *L = landmarks[n].L, inverse[3] = {1 / L[0], 1 / L[2], 1 / L[5]};
        landmarks[n].p = inverse[2] * inverse[2];
        whiten(L, inverse, pulls + 3 * n, pulls + 3 * n);
    }
    return energy;
}

/* Adds the views of the batch's landmark n to `sums`. Writes its couplings, and returns their end. */
static inline Coupling *couple(const Batch *restrict batch, int n, const double *L, const double *pull,
                               const int32_t *blocks, int free, int optics, double *sums,
                               Coupling *restrict out) {
    const int columns = FRAME + optics, quads = ROW(columns) / 4;
    const double inverse[3] = {1 / L[0], 1 / L[2], 1 / L[5]};
    quad all[3][WIDE / 4] = {{{0}}};
    for (int i = n ? batch->ends[n - 1] : 0; i < batch->ends[n]; i++) {
        const Residual *h = batch->h + i;
        const float *W = batch->views[i]->weight;
        const int block = blocks[batch->views[i]->frame];
        if (block < 0 && !optics) continue;
        const double slope = batch->slopes[i], Q[3] = {slope * W[0], slope * W[1], slope * W[2]};
        quad QJ[2][WIDE / 4];
        if (block < 0) accumulate(h, Q, FRAME, columns, QJ, sums + free * LOCAL * WIDE);
        if (block >= 0) accumulate(h, Q, 0, columns, QJ, sums + block * LOCAL * WIDE);
        double B[2][3];
        whiten(L, inverse, h->A[0], B[0]), whiten(L, inverse, h->A[1], B[1]);
        for (int j = 0; j < 3; j++)
#pragma GCC unroll 5
            for (int k = 0; k < quads; k++) {
                const quad row = B[0][j] * QJ[0][k] + B[1][j] * QJ[1][k];
                if (k < PADDED / 4) QUADS(out->rows[j])[k] = row;
                if (k >= FRAME / 4 && optics) all[j][k] += row;
            }
        if (block >= 0) out++->block = block;
    }
    out->block = free;
    for (int j = 0; j < 3; j++)
        for (int k = 0; k < PADDED; k++)
            out->rows[j][k] = k < optics ? ((double *)all[j])[FRAME + k] : k == optics ? pull[j] : 0;
    return out + 1;
}

/* Adds the first `rows` of aᵀ·b; if a is b, nothing is complete below the diagonal. */
static inline void add_product(int rows, int same, const Coupling *a, const Coupling *b,
                               double *restrict sum) {
#pragma GCC unroll 9
    for (int i = 0; i < rows; i++) {
        const double x = a->rows[0][i], y = a->rows[1][i], z = a->rows[2][i];
        quad *row = QUADS(sum + i * PADDED);
        for (int k = same * i / 4; k < PADDED / 4; k++)
            row[k] = row[k] + x * QUADS(b->rows[0])[k] + y * QUADS(b->rows[1])[k] + z * QUADS(b->rows[2])[k];
    }
}

/* The Schur complement [H, -G]. Of two different couplings, `products` has only one order. */
static inline void assemble(int free, int optics, const double *sums, const Square *products,
                            double *system) {
    const int shared = FRAME * free, size = shared + optics, columns = FRAME + optics;
    for (int i = 0; i < size; i++)
        for (int k = i; k <= size; k++) {
            const int a = i / FRAME, b = k / FRAME;
            system[i * (size + 1) + k] = -products[a * (free + 1) + b][i % FRAME][k % FRAME] -
                                         (a == b ? 0 : products[b * (free + 1) + a][k % FRAME][i % FRAME]);
        }
    for (int block = 0; block <= free; block++, sums += LOCAL * WIDE) {
        const int first = block < free ? 0 : FRAME;
        for (int i = first; i < columns; i++)
            for (int k = i; k <= columns; k++) {
                const int row = i < FRAME ? FRAME * block + i : shared + i - FRAME;
                const int column = k < FRAME ? FRAME * block + k : shared + k - FRAME;
                system[row * (size + 1) + column] += sums[i * WIDE + k];
            }
    }
    for (int i = 0; i < size; i++)
        for (int k = 0; k < i; k++) system[i * (size + 1) + k] = system[k * (size + 1) + i];
}

static inline void eliminate(int count, Landmark *landmarks, const double *poses, const double *rates,
                             const int32_t *blocks, int free, int optics, const Constants *c, double *sums,
                             Square *products, Coupling *couplings) {
    for (; count > 0; count -= FEW, landmarks += FEW) {
        Batch batch;
        double pulls[3 * FEW];
        observe(MIN(count, FEW), landmarks, poses, rates, c, FRAME + optics, &batch);
        own_blocks(MIN(count, FEW), landmarks, &batch, pulls);
        for (int n = 0; n < MIN(count, FEW); n++) {
            Coupling *end =
                couple(&batch, n, landmarks[n].L, pulls + 3 * n, blocks, free, optics, sums, couplings);
            for (const Coupling *first = couplings; couplings < end; couplings++)
                for (const Coupling *other = first; other <= couplings; other++) {
                    double *sum = products[couplings->block * (free + 1) + other->block][0];
                    if (couplings->block == free)
                        add_product(optics + 1, 0, couplings, other, sum);
                    else if (other == couplings)
                        add_product(FRAME, 1, other, other, sum);
                    else
                        add_product(FRAME, 0, couplings, other, sum);
                }
        }
    }
}

/* `blocks` says for each frame which of the `free` ones it is, or -1; no frame shows a landmark twice.
 * `sums` and `products` are zeros to work in: a block for each free frame and one more, and one for each
 * pair of those. `optics` is OPTICS, or 0 if they are held; each is compiled apart. */
KERNEL void linearise_window(int count, Landmark *landmarks, const double *poses, const double *rates,
                             const int32_t *blocks, int free, int optics, const Constants *c, double *sums,
                             Square *products, Coupling *couplings, double *system) {
    if (optics) eliminate(count, landmarks, poses, rates, blocks, free, OPTICS, c, sums, products, couplings);
    if (!optics) eliminate(count, landmarks, poses, rates, blocks, free, 0, c, sums, products, couplings);
    assemble(free, optics, sums, products, system);
}

/* The same for the landmarks alone: each gets its three `pulls`, -L⁻¹·G_a. */
KERNEL void linearise_landmarks(int count, Landmark *landmarks, const double *poses, const double *rates,
                                const Constants *c, double *restrict pulls, double *energy) {
    for (; count > 0; count -= FEW, landmarks += FEW, pulls += 3 * FEW) {
        Batch batch;
        *energy += observe(MIN(count, FEW), landmarks, poses, rates, c, 0, &batch);
        *energy += own_blocks(MIN(count, FEW), landmarks, &batch, pulls);
    }
}

/* Their pulls once the frames and the optics have taken this step. */
void pulls_after(int count, const Coupling *couplings, int free, int optics, const double *step,
                 double *pulls) {
    for (int n = 0; n < count; n++, pulls += 3) {
        pulls[0] = pulls[1] = pulls[2] = 0;
        for (int last = 0; !last; couplings++) {
            last = couplings->block == free;
            for (int i = 0; i < 3; i++) {
                const double *row = couplings->rows[i], *own = step + FRAME * couplings->block;
                double pull = last ? row[optics] : 0;
                for (int k = 0; k < (last ? optics : FRAME); k++) pull -= row[k] * own[k];
                pulls[i] += pull;
            }
        }
    }
}

/* The back-substitution: each landmark moves by L⁻ᵀ times its three entries of `pulls`. */
KERNEL void move_landmarks(int count, Landmark *landmarks, const double *pulls) {
    for (Landmark *landmark = landmarks; landmark < landmarks + count; landmark++, pulls += 3) {
        double e[2][3], step[3], *ray = landmark->x.ray;
        across(ray, e);
        move(&landmark->x, landmark->L, e, pulls, step);
        const double shorter = 1 / sqrt(ray[0] * ray[0] + ray[1] * ray[1] + ray[2] * ray[2]);
        for (int k = 0; k < 3; k++) ray[k] *= shorter;
    }
}
