/* Small matrices applied to every pixel of a stack of planes, in blocks that stay in the cache. */
#include "kernels.h"

#define BLOCK (4 * LANES)
#define MOST_ROWS 16

typedef struct {
    vec a, b, c, d; /* four chains of sums keep the multipliers busy */
} Block;

static inline void load(int rows, int count, int size, const float *planes, Block *blocks) {
    for (int row = 0; row < rows; row++) {
        const float *from = planes + (size_t)row * count;
        if (size == BLOCK) {
            const vec *v = (const vec *)from;
            blocks[row].a = v[0], blocks[row].b = v[1], blocks[row].c = v[2], blocks[row].d = v[3];
        } else
            memcpy(memset(blocks + row, 0, sizeof(Block)), from, size * sizeof(float));
    }
}

static inline void store(Block block, int size, float *to) {
    if (size == BLOCK) {
        vec *v = (vec *)to;
        v[0] = block.a, v[1] = block.b, v[2] = block.c, v[3] = block.d;
    } else
        memcpy(to, (Block[]){block}, size * sizeof(float));
}

static inline Block combine(int rows, const float *weights, const Block *x) {
    vec a = {0}, b = {0}, c = {0}, d = {0};
    for (int k = 0; k < rows; k++)
        a += weights[k] * x[k].a, b += weights[k] * x[k].b, c += weights[k] * x[k].c,
            d += weights[k] * x[k].d;
    return (Block){a, b, c, d};
}

/* out = A · planes */
KERNEL void mix(int outputs, int rows, int count, const float *A, const float *planes, float *out) {
    Block x[MOST_ROWS] __attribute__((aligned(64)));
    for (int at = 0; at < count; at += BLOCK) {
        const int size = MIN(BLOCK, count - at);
        load(rows, count, size, planes + at, x);
        for (int k = 0; k < outputs; k++)
            store(combine(rows, A + k * rows, x), size, out + (size_t)k * count + at);
    }
}

/* out = planesᵀ · A · planes, for a lower triangular A */
KERNEL void quadratic_form(int rows, int count, const float *A, const float *planes, float *out) {
    Block x[MOST_ROWS] __attribute__((aligned(64)));
    for (int at = 0; at < count; at += BLOCK) {
        const int size = MIN(BLOCK, count - at);
        load(rows, count, size, planes + at, x);
        vec a = {0}, b = {0}, c = {0}, d = {0};
        for (int k = 0; k < rows; k++) {
            Block sum = combine(k + 1, A + k * rows, x);
            a += sum.a * x[k].a, b += sum.b * x[k].b, c += sum.c * x[k].c, d += sum.d * x[k].d;
        }
        store((Block){a, b, c, d}, size, out + at);
    }
}

/* out = planes[:, index] · gain */
KERNEL void gather(int rows, int count, const int32_t *restrict index, const float *restrict gain,
                   const float *restrict planes, float *restrict out) {
    for (int at = 0; at < count; at += 1024) {
        const int end = MIN(at + 1024, count);
        for (size_t row = 0; row < (size_t)rows * count; row += count)
            for (int i = at; i < end; i++) out[row + i] = planes[row + index[i]] * gain[i];
    }
}
