/* A search along the epipolar lines over a fixed set of disparities, with semi-global smoothing.
 * Costs are bytes, L to a block of 2×2. L is 32 or 64, and each is compiled apart to get whole vectors. */
#include "offsets.h"

#define MOST 64
#define GROUP 4           /* columns, of two rows */
#define RUN 4             /* groups that are looked up together */
#define BAND 4            /* rows whose paths advance together */
#define AHEAD 16          /* pixels by which memory is asked for early */
#define PITCH (MOST + 32) /* a path's costs, with a wall between neighbours */

typedef uint64_t group __attribute__((aligned(1), may_alias));

/* The reference by its four phases. Each row has its even columns, then its odd ones, each between zeros; and
 * beside each pixel lies the one that is two rows lower. The first two rows lie above the reference. */
static inline void split(int width, int rows, const uint8_t *restrict reference, two *restrict phases) {
    for (int v = -2; v < rows; v++, phases += 2 * (width + 2 * GROUP)) {
        const two *upper = (const two *)reference + (ptrdiff_t)MAX(v, 0) * width;
        const two *lower = (const two *)reference + (ptrdiff_t)MIN(v + 2, rows - 1) * width;
        for (int u = 0; u < width; u++) {
            phases[GROUP + u] = (upper[u] & 255) | lower[u] << 8;
            phases[width + 3 * GROUP + u] = upper[u] >> 8 | (lower[u] & 0xff00);
        }
    }
}

/* The mismatch of a group's columns at each label, from its `own` pixels and those that are `seen`. */
static inline void compare(int L, const uint8_t *restrict own, const uint8_t *restrict seen, uint8_t cap,
                           uint8_t unseen, uint8_t *restrict columns) {
    typedef uint64_t groups __attribute__((vector_size(32)));
    const groups repeated = (groups){0} + *(const group *)own;
    uint16_t misses[GROUP * MOST];
    for (int k = 0; k < 2 * GROUP * L; k += 32)
        for (int i = 0; i < 32; i++) {
            const uint8_t value = ((const uint8_t *)&repeated)[i], low = MIN(seen[k + i], value);
            const uint8_t miss = MAX(seen[k + i], value) - low, hidden = -(low == 0);
            ((uint8_t *)misses)[k + i] = (MIN(miss, cap) & ~hidden) | (unseen & hidden);
        }
    uint8_t pairs[4 * MOST];
    for (int k = 0; k < 4 * L; k++) pairs[k] = (uint16_t)(misses[k] + (misses[k] << 8)) >> 8;
    for (int k = 0; k < L; k++)
        for (int i = 0; i < GROUP; i++) columns[i * L + k] = pairs[GROUP * k + i];
}

/* The mismatch at each label of row v and the one above it together, from column −1 on. A group of pixels
 * moves as one, and so is read at once. pair.py explains the arguments. */
static inline void match_rows(int L, int width, int height, int v, const uint8_t *restrict image,
                              const two *restrict phases, const float *restrict M,
                              const float *restrict labels, const float *offset_x, const float *offset_y,
                              uint8_t cap, uint8_t unseen, uint8_t *restrict columns) {
    const int pitch = width + 2 * GROUP;
    float m[12];
    memcpy(m, M, sizeof m);
    uint16_t own[pitch]; /* as in the phases, from column −1 on */
    memset(own, 0, sizeof own);
    for (int u = 0; v > 0 && v <= height && u < width; u++) own[u + 1] = image[(v - 1) * width + u];
    for (int u = 0; v < height && u < width; u++) own[u + 1] |= image[v * width + u] << 8;
    for (int start = 0; start < width + 2; start += RUN * GROUP) {
        /* In three passes, so that no load waits for the store just before it. */
        const int count = (MIN(RUN * GROUP, width + 2 - start) + GROUP - 1) / GROUP;
        uint32_t index[RUN * MOST] __attribute__((aligned(64)));
        uint64_t seen[RUN * MOST] __attribute__((aligned(64)));
        for (int g = 0, first = start; g < count; g++, first += GROUP) {
            const float u = first + (GROUP - 3) / 2.f, t = v - 0.5f;
            const int middle = MIN(first, width - 1);
            const float right = offset_x[middle] + GROUP + 1, down = offset_y[middle] + 1;
            const float x = m[0] * u + m[1] * t + m[2], y = m[4] * u + m[5] * t + m[6],
                        z = m[8] * u + m[9] * t + m[10];
            for (int k = 0; k < L; k++) {
                const float zoom = 1 / MAX(z + m[11] * labels[k], 0.05f);
                const int column = between((x + m[3] * labels[k]) * zoom + right, 0, 2 * (width + GROUP));
                const int row = between((y + m[7] * labels[k]) * zoom + down, 0, 2 * height + 1);
                index[g * L + k] = (2 * row + (column & 1)) * pitch + (column >> 1);
            }
        }
        volatile uint64_t *read = seen; /* one by one beats a vectorised gather */
        for (int i = 0; i < count * L; i += 16)
#pragma GCC unroll 16
            for (int j = 0; j < 16; j++)
                read[(size_t)i + j] = *(const group *)(phases + index[(size_t)i + j]);
        for (int g = 0, first = start; g < count; g++, first += GROUP)
            compare(L, (uint8_t *)(own + first), (uint8_t *)(seen + g * L), cap, unseen, columns + first * L);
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

/* The cost volume: for each block, 9/4 of the mean mismatch in 4×4 pixels about it. The outer columns
 * count half. */
static inline void costs_of(int L, int width, int height, int offset_rows, const uint8_t *image,
                            const uint8_t *reference, const float *M, const float *offsets,
                            const float *labels, const uint8_t *leanings, int cap, int unseen, int price,
                            uint8_t *restrict phases, uint8_t *restrict scratch, uint8_t *restrict costs) {
    const ptrdiff_t columns = (width + 1) / 2, rows = (height + 1) / 2, n = (width + 2 * GROUP) * L;
    float offset[2 * width];
    split(width, 2 * height, reference, (two *)phases);
    for (int v = 0; v <= rows; v++) {
        const uint8_t *above = scratch + (v + 1) % 2 * n;
        uint8_t *below = scratch + v % 2 * n;
        offsets_row(width, height, MIN(2 * v, height - 1), offset_rows, offsets, offset);
        match_rows(L, width, height, 2 * v, image, (two *)phases, M, labels, offset, offset + width, cap,
                   unseen, below);
        if (!v) continue;
        for (ptrdiff_t u = 0; u < columns; u++) {
            const uint8_t *a = above + 2 * u * L, *b = below + 2 * u * L;
#pragma GCC ivdep
            for (int k = 0; k < L; k++) {
                const uint8_t outer = a[k] + b[k] + a[k + 3 * L] + b[k + 3 * L];
                const uint8_t inner = a[k + L] + b[k + L] + a[k + 2 * L] + b[k + 2 * L];
                const uint8_t sixfold = (inner + (outer >> 1) + 1) >> 1;
                costs[u * L + k] = (uint8_t)(sixfold + (sixfold >> 1) + 2) >> 2;
            }
        }
        lean(L, columns, leanings, price, costs);
        remember(L, columns, leanings + columns * rows, leanings + 2 * columns * rows, costs);
        costs += columns * L, leanings += columns;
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

KERNEL void sweep_costs(int L, int width, int height, int offset_rows, const uint8_t *image,
                        const uint8_t *reference, const float *M, const float *offsets, const float *labels,
                        const uint8_t *leanings, int cap, int unseen, int price, uint8_t *phases,
                        uint8_t *scratch, uint8_t *costs) {
    FOR_L(costs_of, width, height, offset_rows, image, reference, M, offsets, labels, leanings, cap, unseen,
          price, phases, scratch, costs);
}

KERNEL void sweep_paths(int L, int width, int height, int direction, int first, int last, int choosing,
                        const uint8_t *image, const uint8_t *costs, int small, const uint8_t *large,
                        uint8_t *scratch, uint8_t *means, float *out) {
    FOR_L(paths_of, width, height, direction, first, last, choosing, image, costs, small, large, scratch,
          means, out);
}
