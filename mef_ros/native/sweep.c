/* A search along the epipolar lines over a fixed set of disparities, with semi-global smoothing.
 * Costs are bytes, L to a pixel. L is 32 or 64, and each is compiled apart to get whole vectors. */
#include "offsets.h"

#define MOST 64
#define GROUP 4
#define RUN 4             /* groups that are looked up together */
#define BAND 4            /* rows whose paths advance together */
#define AHEAD 16          /* pixels by which memory is asked for early */
#define PITCH (MOST + 32) /* a path's costs, with a wall between neighbours */

/* The reference by its four phases: each row has its even columns, then its odd ones, each between zeros. */
static inline void split(int width, int rows, const uint8_t *restrict reference, uint8_t *restrict phases) {
    for (int v = 0; v < rows; v++, reference += 2 * width, phases += 2 * (width + 2 * GROUP))
        for (int u = 0; u < width; u++)
            phases[GROUP + u] = reference[2 * u], phases[width + 3 * GROUP + u] = reference[2 * u + 1];
}

/* The mismatch of one row's pixels at each label. A group of them moves as one, and so is read at once.
 * pair.py explains the arguments. */
static inline void match_row(int L, int width, int v, const uint8_t *restrict image,
                             const uint8_t *restrict phases, int rows, const float *restrict M,
                             const float *restrict labels, const float *offset_x, const float *offset_y,
                             uint8_t cap, uint8_t unseen, uint8_t *restrict costs) {
    const int pitch = width + 2 * GROUP;
    float m[12];
    memcpy(m, M, sizeof m);
    for (int start = 0; start < width; start += RUN * GROUP) {
        /* In three passes, so that no load waits for the store just before it. */
        const int count = (MIN(RUN * GROUP, width - start) + GROUP - 1) / GROUP;
        uint32_t index[RUN * MOST] __attribute__((aligned(64))),
            groups[RUN * MOST] __attribute__((aligned(64)));
        for (int g = 0, first = start; g < count; g++, first += GROUP) {
            const float u = first + (GROUP - 1) / 2.f;
            const int middle = MIN(first + GROUP / 2, width - 1);
            const float right = offset_x[middle] + GROUP + 1, down = offset_y[middle];
            const float x = m[0] * u + m[1] * v + m[2], y = m[4] * u + m[5] * v + m[6],
                        z = m[8] * u + m[9] * v + m[10];
            for (int k = 0; k < L; k++) {
                const float zoom = 1 / MAX(z + m[11] * labels[k], 0.05f);
                const int column = between((x + m[3] * labels[k]) * zoom + right, 0, 2 * (width + GROUP));
                const int row = between((y + m[7] * labels[k]) * zoom + down, 0, rows - 1);
                index[g * L + k] = (2 * row + (column & 1)) * pitch + (column >> 1);
            }
        }
        typedef uint32_t group __attribute__((aligned(1), may_alias));
        volatile uint32_t *read = groups; /* one by one beats a vectorised gather */
        for (int i = 0; i < count * L; i += 16)
#pragma GCC unroll 16
            for (int j = 0; j < 16; j++)
                read[(size_t)i + j] = *(const group *)(phases + index[(size_t)i + j]);
        for (int g = 0; g < count; g++) {
            uint8_t *restrict seen = costs + (start + g * GROUP) * L;
            const uint8_t *bytes = (const uint8_t *)(groups + g * L);
            for (int k = 0; k < L; k++)
                for (int i = 0; i < GROUP; i++) seen[i * L + k] = bytes[GROUP * k + i];
        }
    }
    for (int u = 0; u < width; u++, costs += L) {
        const uint8_t value = image[u];
        for (int k = 0; k < L; k++) {
            uint8_t seen = costs[k], low = MIN(seen, value), miss = MAX(seen, value) - low;
            uint8_t hidden = -(low == 0);
            miss = MIN(miss, cap);
            costs[k] = (miss & ~hidden) | (unseen & hidden);
        }
    }
}

/* The price of leaving a favoured label, and the same again for lying well beyond it. 0 favours none. */
static inline void lean(int L, int width, const uint8_t *restrict favoured, uint8_t price,
                        uint8_t *restrict costs) {
    for (int u = 0; u < width; u++, costs += L) {
        const int8_t label = favoured[u];
        if (!label) continue;
        for (int8_t k = 0; k < (int8_t)L; k++)
            costs[k] += (price & -(k != label)) + (price & -(k < (int8_t)(label - 2)));
    }
}

/* The past: a price for each label of distance from the expected one, up to how firmly that is expected. */
static inline void remember(int L, int width, const uint8_t *restrict expected,
                            const uint8_t *restrict firmness, uint8_t *restrict costs) {
    for (int u = 0; u < width; u++, costs += L) {
        const uint8_t label = expected[u], most = firmness[u];
        for (uint8_t k = 0; k < (uint8_t)L; k++) {
            uint8_t distance = MAX(k, label) - MIN(k, label);
            distance += distance;
            costs[k] += MIN(distance, most);
        }
    }
}

/* Three times the mean about a block, along one axis. A single pixel's two neighbours count fully, and those
 * of a pair half. */
static inline uint8_t window(int block, uint8_t before, uint8_t first, uint8_t last, uint8_t after) {
    return block == 1 ? before + first + after : ((before + after + 1) >> 1) + first + last;
}

/* The cost volume: for each block of pixels, 9/4 of the mean mismatch in a window about it. */
static inline void costs_of(int L, int block, int width, int height, int offset_rows, const uint8_t *image,
                            const uint8_t *reference, const float *M, const float *offsets,
                            const float *labels, const uint8_t *leanings, int cap, int unseen, int price,
                            uint8_t *restrict phases, uint8_t *restrict scratch, uint8_t *restrict costs) {
    const ptrdiff_t used = (ptrdiff_t)width * L, n = used + GROUP * L;
    const int columns = (width + block - 1) / block, rows = (height + block - 1) / block;
    float offset[2 * width];
    split(width, 2 * height, reference, phases);
    uint8_t *restrict sums = scratch + 4 * n + L; /* after the last four rows */
    for (int v = -1; v <= rows * block; v++) {
        const int row = CLAMP(v, 0, height - 1);
        offsets_row(width, height, row, offset_rows, offsets, offset);
        match_row(L, width, row, image + row * width, phases, 2 * height, M, labels, offset, offset + width,
                  cap, unseen, scratch + (v & 3) * n);
        if (v <= 0 || v % block) continue;
        const uint8_t *a = scratch + ((v - block - 1) & 3) * n, *b = scratch + ((v - block) & 3) * n,
                      *c = scratch + ((v - 1) & 3) * n, *d = scratch + (v & 3) * n;
#pragma GCC ivdep
        for (ptrdiff_t i = 0; i < used; i++) sums[i] = window(block, a[i], b[i], c[i], d[i]);
        memcpy(sums - L, sums, L);
        memcpy(sums + used, sums + used - L, L), memcpy(sums + used + L, sums + used - L, L);
        const ptrdiff_t first = (ptrdiff_t)(v / block - 1) * columns;
        uint8_t *restrict out = costs + first * L;
        for (ptrdiff_t u = 0; u < columns; u++) {
            const uint8_t *s = sums + u * block * L;
#pragma GCC ivdep
            for (int k = 0; k < L; k++)
                out[u * L + k] =
                    (uint8_t)(window(block, s[k - L], s[k], s[k + L], s[k + block * L]) + 2) >> 2;
        }
        const uint8_t *favoured = leanings + first, *expected = favoured + columns * rows;
        lean(L, columns, favoured, price, out);
        remember(L, columns, expected, expected + columns * rows, out);
    }
}

/* One step of a path. Its costs are kept relative to their least, which bounds them. */
static inline void extend(int L, uint8_t *restrict path, const uint8_t *restrict cost, uint8_t small,
                          uint8_t large, int add, uint8_t *restrict mean) {
    uint8_t total[MOST], least = 255;
    for (int k = 0; k < L; k++) {
        uint8_t beside = MIN(path[k - 1], path[k + 1]), stay = MIN(path[k], large);
        beside = MIN(beside, large) + small;
        total[k] = cost[k] + MIN(beside, stay);
        least = MIN(least, total[k]);
    }
    for (int k = 0; k < L; k++) {
        uint8_t relative = total[k] - least;
        path[k] = relative, mean[k] = add ? (mean[k] + relative + 1) >> 1 : relative;
    }
}

static inline void start_paths(int count, uint8_t *paths, int L) {
    memset(paths - PITCH + L, 255, count * PITCH + PITCH - L);
    for (int i = 0; i < count; i++) memset(paths + i * PITCH, 0, L);
}

/* Each pixel's best label, interpolated, its lead over the best that is no neighbour of it, and its cost. */
static inline void choose(int L, int count, const uint8_t *restrict down, const uint8_t *restrict up,
                          const uint8_t *restrict costs, float *restrict label, float *restrict lead,
                          float *restrict cost) {
    for (int i = 0; i < count; i++) {
        uint16_t key = UINT16_MAX;
        for (uint16_t k = 0; k < L; k++) {
            const uint16_t own = (down[i * L + k] + up[i * L + k]) * 64 + k;
            key = MIN(key, own);
        }
        label[i] = key % 64;
    }
    for (int i = 0; i < count; i++, down += L, up += L) {
        const uint16_t best = label[i], before = MAX(best - 1, 0), after = MIN(best + 1, L - 1);
        uint16_t rival = UINT16_MAX;
        for (uint16_t k = 0; k < L; k++) {
            const uint16_t other = (down[k] + up[k]) | -((uint16_t)(k - best + 2) <= 4);
            rival = MIN(rival, other);
        }
        const int a = down[before] + up[before], b = down[best] + up[best], c = down[after] + up[after];
        label[i] = best + (a - c) / (2 * (MAX(a, c) - b) + 1e-3f);
        lead[i] = rival - b, cost[i] = costs[(size_t)i * L + best];
    }
}

/* The mean of two paths: rightwards and down (direction 1), or leftwards and up (−1), over the rows from
 * `first` to `last` as they are counted that way. `large` is the price of a jump for each step in brightness;
 * with a cost or `small` it fits a byte. The direction that comes to a row first leaves its `means` there.
 * The other one is `choosing`, and never sends its own to memory. */
static inline void paths_of(int L, int width, int height, int direction, int first, int last, int choosing,
                            const uint8_t *image, const uint8_t *costs, int small, const uint8_t *large,
                            uint8_t *scratch, uint8_t *means, float *out) {
    uint8_t *across = scratch + BAND * width * MOST + PITCH, *down = across + (BAND + 1) * PITCH;
    const ptrdiff_t count = (ptrdiff_t)width * height, origin = direction > 0 ? 0 : count - 1;
    if (!first) start_paths(width, down, L);
    for (int top = first; top < last; top += BAND) {
        const int bottom = MIN(top + BAND, last);
        const ptrdiff_t start = (ptrdiff_t)(direction > 0 ? top : height - bottom) * width;
        uint8_t *band = choosing ? scratch : means + start * L;
        start_paths(BAND, across, L);
        const ptrdiff_t corner = origin + direction * (ptrdiff_t)top * width, down_step = direction * width;
        for (ptrdiff_t i = 0; i < width; i++) { /* rows by turns, as each step waits for the last */
            const ptrdiff_t back = i ? direction : 0;
            for (ptrdiff_t j = 0, at = corner + direction * i; j < bottom - top; j++, at += down_step) {
                const uint8_t jump = large[abs(image[at] - image[at - back])];
                __builtin_prefetch(costs + (at + AHEAD * direction) * L);
                __builtin_prefetch(means + (at + AHEAD * direction) * L);
                extend(L, across + j * PITCH, costs + at * L, small, jump, 0, band + (at - start) * L);
            }
        }
        for (ptrdiff_t j = top, at = corner; j < bottom; j++) {
            const ptrdiff_t back = j ? down_step : 0;
            for (ptrdiff_t i = 0; i < width; i++, at += direction) {
                const uint8_t jump = large[abs(image[at] - image[at - back])];
                extend(L, down + i * PITCH, costs + at * L, small, jump, 1, band + (at - start) * L);
            }
        }
        if (choosing)
            choose(L, (bottom - top) * width, band, means + start * L, costs + start * L, out + start,
                   out + count + start, out + 2 * count + start);
    }
}

#define FOR_L(function, ...) (L == MOST ? function(MOST, __VA_ARGS__) : function(MOST / 2, __VA_ARGS__))

KERNEL void sweep_costs(int L, int block, int width, int height, int offset_rows, const uint8_t *image,
                        const uint8_t *reference, const float *M, const float *offsets, const float *labels,
                        const uint8_t *leanings, int cap, int unseen, int price, uint8_t *phases,
                        uint8_t *scratch, uint8_t *costs) {
    FOR_L(costs_of, block == 1 ? 1 : 2, width, height, offset_rows, image, reference, M, offsets, labels,
          leanings, cap, unseen, price, phases, scratch, costs);
}

KERNEL void sweep_paths(int L, int width, int height, int direction, int first, int last, int choosing,
                        const uint8_t *image, const uint8_t *costs, int small, const uint8_t *large,
                        uint8_t *scratch, uint8_t *means, float *out) {
    FOR_L(paths_of, width, height, direction, first, last, choosing, image, costs, small, large, scratch,
          means, out);
}
