/* Inverse compositional Lucas-Kanade on square patches, blind to gain and offset. tracking.py explains the
 * arguments. Images have a border of PAD pixels, and one more row to read beyond. */
#include "bilinear.h"

#define SIDE 12
#define AREA (SIDE * SIDE)
#define CUT (SIDE + 2) /* a stored patch has a rim, for its gradients */
#define ROOM 208       /* for its pixels, in whole vectors */
#define PAD 8
#define SETTLED \
    0.003f /* the squared length of a last step, in pixels; a coarse level's may be ten times that */
#define CONFIRMED 0.3f /* pixels that a coarse patch may move for the next level to be passed over */
#define EACH(i) _Pragma("GCC unroll 2") for (int i = 0; i < AREA / LANES; i++)

typedef struct {
    const uint8_t *pixels;
    ptrdiff_t width, height;
} Image;

/* The offsets of a patch's pixels from its centre. */
typedef struct {
    float u[ROOM], v[ROOM];
} Offsets;

typedef union {
    float at[AREA];
    vec v[AREA / LANES];
} __attribute__((aligned(32))) Patch;

static inline void lay_out(int side, Offsets *o) {
    for (int i = 0; i < ROOM; i++)
        o->u[i] = i % side - (side - 1) / 2.f, o->v[i] = i / side - (side - 1) / 2.f;
}

static inline float total(const vec *x) {
    four sum = *(const four *)x;
    for (int k = 1; k < LANES / 4; k++) sum += ((const four *)x)[k];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static inline float dot(const Patch *a, const Patch *b) {
    vec even = {0}, odd = {0};
    for (int i = 0; i < AREA / LANES; i += 2) even += a->v[i] * b->v[i], odd += a->v[i + 1] * b->v[i + 1];
    even += odd;
    return total(&even);
}

/* The first `count` pixels of a patch, whose pixel at the offset u from its centre lies at `at` + A·u. */
static inline void sample(Image image, const float *at, const float *A, const Offsets *o, int count,
                          float *restrict out) {
    const int stride = image.width + 2 * PAD;
    const float right = stride - 1.01f, bottom = image.height + 2 * PAD - 1.01f;
    const float x0 = at[0] + PAD, y0 = at[1] + PAD, a = A[0], b = A[1], c = A[2], d = A[3];
    float fx[ROOM], fy[ROOM];
    uint32_t index[ROOM], corners[ROOM];
    for (int i = 0; i < count; i++) {
        float x = x0 + a * o->u[i] + b * o->v[i], y = y0 + c * o->u[i] + d * o->v[i];
        x = MAX(x, 0), x = MIN(x, right), y = MAX(y, 0), y = MIN(y, bottom);
        int column = x, row = y;
        index[i] = row * stride + column, fx[i] = x - column, fy[i] = y - row;
    }
    read_corners(image.pixels, stride, count, index, corners);
    for (int i = 0; i < count; i++) out[i] = between_corners(corners[i], fx[i], fy[i]);
}

/* Asks early for the pixels about a place, which are seldom in the cache. */
static inline void prefetch(Image image, const float *at) {
    const ptrdiff_t stride = image.width + 2 * PAD, u = between(at[0], 0, image.width),
                    v = between(at[1], 0, image.height);
    for (int row = 1; row < 2 * PAD; row++) __builtin_prefetch(image.pixels + (v + row) * stride + u + PAD);
}

/* The same without a warp, where all pixels share their weights. `side` is SIDE or CUT. */
static inline void sample_upright(Image image, const float *at, int side, float *restrict out) {
    const int stride = image.width + 2 * PAD, area = side * side;
    const float border = PAD - (side - 1) / 2.f;
    float x = CLAMP(at[0] + border, 0, stride - side - 0.01f);
    float y = CLAMP(at[1] + border, 0, image.height + 2 * PAD - side - 0.01f);
    const uint8_t *p = image.pixels + (int)y * stride + (int)x;
    x -= (int)x, y -= (int)y;
    uint8_t left[ROOM + 32], right[ROOM + 32];
    float rows[ROOM + 16];
    for (int v = 0; v <= side; v++, p += stride)
        memcpy(left + v * side, p, 16), memcpy(right + v * side, p + 1, 16);
    for (int i = 0; i < area + 16; i++) rows[i] = left[i] + x * (right[i] - left[i]);
    for (int i = 0; i < area; i++) out[i] = rows[i] + y * (rows[i + side] - rows[i]);
}

/* What a patch is looked for with, under a window of unit length: the template without its mean, and its
 * derivatives by the warp. Of those, offset and gain explain the `mean` and what lies `along` the template.
 */
typedef struct {
    Patch T, J[6];
    float variance, mean[6], along[6];
} Template;

static inline void prepare(const float *cut, const Patch *window, const Offsets *o, int count, Template *t) {
    Patch *T = &t->T, *J = t->J;
    for (int v = 0; v < SIDE; v++)
        for (int u = 0, i = v * SIDE; u < SIDE; u += 4, i += 4) {
            const float *p = cut + (v + 1) * CUT + u + 1;
            const four w = *(const four *)(window->at + i);
            *(four *)(T->at + i) = w * *(const four *)p;
            *(four *)(J[0].at + i) = w / 2 * (*(const four *)(p + 1) - *(const four *)(p - 1));
            *(four *)(J[1].at + i) = w / 2 * (*(const four *)(p + CUT) - *(const four *)(p - CUT));
        }
    const float level = dot(T, window);
    vec square = {0}, mean[6] = {{0}}, along[6] = {{0}};
    EACH(i) {
        const vec x = T->v[i] -= level * window->v[i];
        square += x * x;
        for (int k = 0; k < count; k++) {
            if (k > 1) J[k].v[i] = J[k / 2 - 1].v[i] * ((const vec *)(k % 2 ? o->v : o->u))[i];
            mean[k] += J[k].v[i] * window->v[i], along[k] += J[k].v[i] * x;
        }
    }
    t->variance = total(&square) + 1e-3f;
    for (int k = 0; k < count; k++)
        t->mean[k] = total(mean + k), t->along[k] = total(along + k) / t->variance;
}

/* The product of two derivatives, less what gain and offset explain. */
static inline float product(const Template *t, int a, int b) {
    const float left =
        dot(t->J + a, t->J + b) - t->mean[a] * t->mean[b] - t->variance * t->along[a] * t->along[b];
    return a == b ? MAX(left, 0) : left;
}

/* The correlation of I with the template, and in b its products with the derivatives, at the same gain. */
static inline float compare(const Template *t, const Patch *I, const Patch *window, int count, float *b) {
    const float level = I->at[AREA / 2 + SIDE / 2]; /* keeps the squares small */
    vec means = {0}, square = {0}, alikes = {0}, products[6] = {{0}};
    EACH(i) {
        const vec x = (I->v[i] - level) * window->v[i];
        means += x * window->v[i], square += x * x, alikes += x * t->T.v[i];
        for (int k = 0; k < count; k++) products[k] += x * t->J[k].v[i];
    }
    const float mean = total(&means), alike = total(&alikes), variance = total(&square) - mean * mean;
    const float gain = sqrtf(t->variance / (MAX(variance, 0) + 1e-3f));
    for (int k = 0; k < count; k++)
        b[k] = gain * (total(products + k) - mean * t->mean[k] - alike * t->along[k]);
    return gain * alike / t->variance;
}

KERNEL void cut_patches(int width, int height, const uint8_t *pixels, int count, const float *at,
                        float *out) {
    const Image image = {pixels, width, height};
    Offsets rimmed;
    lay_out(CUT, &rimmed);
    for (int i = 0; i < count; i++, at += 2, out += CUT * CUT)
        if (at[0] >= 0 && at[0] < width && at[1] >= 0 && at[1] < height)
            sample_upright(image, at, CUT, out);
        else
            sample(image, at, (float[]){1, 0, 0, 1}, &rimmed, CUT * CUT, out);
}

KERNEL void patch_tensors(const float *weights, int count, const float *cuts, float *tensors) {
    Patch window;
    memcpy(window.at, weights, sizeof window.v);
    for (int i = 0; i < count; i++, tensors += 3) {
        Template t;
        prepare(cuts + i * CUT * CUT, &window, NULL, 2, &t);
        tensors[0] = product(&t, 0, 0), tensors[1] = product(&t, 0, 1), tensors[2] = product(&t, 1, 1);
    }
}

/* Moves `at` to where the image shows the template, and returns the correlation there. */
static inline float descend(const Template *t, Image image, const Patch *window, int steps, float settled,
                            float *at) {
    float xx = product(t, 0, 0), xy = product(t, 0, 1), yy = product(t, 1, 1);
    float damping = 0.02f * (xx + yy) + 0.05f, start[2] = {at[0], at[1]}, first = 0, last = 0, b[2];
    xx += damping, yy += damping;
    const float scale = 1 / (xx * yy - xy * xy);
    for (int step = 0; step < steps; step++) {
        Patch I;
        sample_upright(image, at, SIDE, I.at);
        last = compare(t, &I, window, 2, b), first = step ? first : last;
        const float dx = CLAMP(scale * (yy * b[0] - xy * b[1]), -2, 2),
                    dy = CLAMP(scale * (xx * b[1] - xy * b[0]), -2, 2);
        at[0] -= dx, at[1] -= dy;
        if (dx * dx + dy * dy < settled) break;
    }
    if (last < first - 0.01f) at[0] = start[0], at[1] = start[1], last = first; /* it ran away */
    return last;
}

KERNEL void follow_patches(int levels, const Image *earlier, const Image *later, const float *weights,
                           int count, const float *from, const float *warps, int steps, float convincing,
                           float *places, float *correlations) {
    Offsets rimmed;
    Patch window;
    lay_out(CUT, &rimmed), memcpy(window.at, weights, sizeof window.v);
    for (int i = 0; i < count; i++, from += 2, places += 2) {
        Template t;
        float cut[ROOM], at[2] = {places[0] / (1 << levels), places[1] / (1 << levels)}, correlation = 0;
        prefetch(earlier[0], from), prefetch(later[0], places);
        for (int level = levels - 1; level >= 0; level--) {
            const float there[2] = {from[0] / (1 << level), from[1] / (1 << level)};
            sample(earlier[level], there, warps + 4 * i, &rimmed, ROOM, cut);
            prepare(cut, &window, NULL, 2, &t);
            const float x = at[0] *= 2, y = at[1] *= 2;
            correlation = descend(&t, later[level], &window, steps, level ? 10 * SETTLED : SETTLED, at);
            const float moved = MAX(fabsf(at[0] - x), fabsf(at[1] - y));
            if (level > 1 && correlation > convincing && moved < CONFIRMED) level--, at[0] *= 2, at[1] *= 2;
        }
        /* A coarse patch goes with whatever fills most of it, so a good guess may know better. */
        const float direct =
            correlation < convincing ? descend(&t, later[0], &window, steps, SETTLED, places) : -2;
        if (!(direct > correlation)) places[0] = at[0], places[1] = at[1];
        correlations[i] = MAX(direct, correlation);
    }
}

/* Gaussian elimination from the last row up, which leaves the Schur complement onto the first two in H. */
static inline void solve(float H[6][6], float *b) {
    for (int k = 5; k > 1; k--)
        for (int row = 0; row < k; row++) {
            float share = H[row][k] / H[k][k];
            for (int column = 0; column < k; column++) H[row][column] -= share * H[k][column];
            b[row] -= share * b[k];
        }
    float damping = 0.003f * (H[0][0] + H[1][1]) + 0.01f, xx = H[0][0] + damping, yy = H[1][1] + damping;
    float det = xx * yy - H[0][1] * H[0][1], x = (yy * b[0] - H[0][1] * b[1]) / det;
    b[1] = (xx * b[1] - H[0][1] * b[0]) / det, b[0] = x;
    for (int k = 2; k < 6; k++) {
        for (int column = 0; column < k; column++) b[k] -= H[k][column] * b[column];
        b[k] /= H[k][k];
    }
}

KERNEL void align_warped_patches(int width, int height, const uint8_t *pixels, const float *weights,
                                 int count, const ptrdiff_t *slots, const float *cuts, const float *stiffness,
                                 int steps, float *at, float *A, float *out) {
    Offsets o;
    Patch window, I;
    lay_out(SIDE, &o), memcpy(window.at, weights, sizeof window.v);
    for (int i = 0; i < count; i++, at += 2, A += 4, out += 5) {
        Template t;
        float JJ[6][6], H[6][6], bent[6] = {0}, b[6];
        for (int k = 0; i + 1 < count && k < CUT * CUT; k += 16)
            __builtin_prefetch(cuts + slots[i + 1] * CUT * CUT + k);
        prefetch((Image){pixels, width, height}, at);
        prepare(cuts + slots[i] * CUT * CUT, &window, &o, 6, &t);
        for (int row = 0; row < 6; row++)
            for (int column = 0; column <= row; column++)
                JJ[row][column] = JJ[column][row] = product(&t, row, column);
        for (int step = 0; step < steps; step++) {
            sample((Image){pixels, width, height}, at, A, &o, AREA, I.at);
            const float correlation = compare(&t, &I, &window, 6, b);
            float residual = MAX(2 * t.variance * (1 - correlation), 0),
                  prior = stiffness[i] * (residual + 1);
            memcpy(H, JJ, sizeof H);
            for (int k = 2; k < 6; k++) H[k][k] += prior, b[k] -= prior * bent[k];
            solve(H, b);
            for (int k = 0; k < 6; k++) b[k] = k < 2 ? CLAMP(b[k], -1, 1) : CLAMP(b[k], -0.15f, 0.15f);
            for (int k = 2; k < 6; k++) bent[k] += b[k];
            for (int row = 0; row < 2; row++) {
                float u = A[2 * row], v = A[2 * row + 1];
                at[row] -= u * b[0] + v * b[1];
                A[2 * row] -= u * b[2] + v * b[4], A[2 * row + 1] -= u * b[3] + v * b[5];
            }
            out[0] = H[0][0], out[1] = H[0][1], out[2] = H[1][1], out[3] = residual, out[4] = correlation;
            float moved = b[0] * b[0] + b[1] * b[1];
            for (int k = 2; k < 6; k++) moved += 4 * b[k] * b[k];
            if (moved < SETTLED) break;
        }
    }
}
