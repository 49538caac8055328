/* Sums along the columns of an image, which NumPy would walk one column at a time. */
#include "blocks.h"

#define FRINGE 5

typedef struct {
    float unmatched, noise, share, toll;
} Odds;

/* Finds the row of each column at which the votes, added up from the bottom, first are highest. */
#define CLIMB(vote)                                                                              \
    for (int u = 0; u < width; u++) sums[u] = 0, highest[u] = INT32_MIN;                         \
    for (int v = height - 1; v >= 0; v--)                                                        \
        for (int u = 0; u < width; u++) {                                                        \
            const ptrdiff_t i = (ptrdiff_t)v * width + u;                                        \
            sums[u] += (vote);                                                                   \
            rows[u] = sums[u] > highest[u] ? v : rows[u], highest[u] = MAX(highest[u], sums[u]); \
        }

KERNEL void summits(int width, int height, const int8_t *restrict votes, int32_t *restrict sums,
                    int32_t *restrict highest, int32_t *restrict rows) {
    CLIMB(votes[i]);
}

/* A pixel up from the `lowest` row votes for being within a `share` of its column's own. */
KERNEL void summits_of_alike(int width, int height, const float *restrict q, const float *restrict own,
                             float share, const int32_t *restrict lowest, int32_t *restrict sums,
                             int32_t *restrict highest, int32_t *restrict rows) {
    CLIMB((2 * (fabsf(q[i] - own[u]) < share * own[u]) - 1) & -(v <= lowest[u]));
}

/* The lowest row of each column that the mask has, or -1. */
KERNEL void lowest_rows(int width, int height, const uint8_t *restrict mask, int16_t *restrict rows) {
    for (int u = 0; u < width; u++) rows[u] = -1;
    for (int16_t v = 0; v < height; v++, mask += width)
        for (int u = 0; u < width; u++) {
            const int16_t row = v | -(mask[u] == 0);
            rows[u] = MAX(rows[u], row);
        }
}

/* Row v of the mean of so many pixels `down` and `across` about each. The image is mirrored at its ends. */
static inline void mean_row(int width, int height, int v, int down, int across, const float *restrict image,
                            float *restrict scratch, float *restrict out) {
    const float *rows[down];
    for (int k = 0; k < down; k++) rows[k] = image + (ptrdiff_t)mirrored(v + k - down / 2, height) * width;
    float *x = scratch + across / 2;
#pragma GCC ivdep
    for (int u = 0; u < width; u++) {
        float sum = 0;
        for (int k = 0; k < down; k++) sum += rows[k][u];
        x[u] = sum;
    }
    for (int i = 1; i <= across / 2; i++)
        x[-i] = x[mirrored(-i, width)], x[width - 1 + i] = x[mirrored(width - 1 + i, width)];
    for (int u = 0; u < width; u++) {
        float sum = 0;
        for (int k = 0; k < across; k++) sum += scratch[u + k];
        out[u] = sum * (1.f / (down * across));
    }
}

KERNEL void contrast(int width, int height, const float *image, float *scratch, float *detail, float *out) {
    for (ptrdiff_t v = 0; v < height; v++) {
        mean_row(width, height, v, 9, 9, image, scratch, out);
        for (int u = 0; u < width; u++) detail[v * width + u] = fabsf(image[v * width + u] - out[u]);
    }
    for (ptrdiff_t v = 0; v < height; v++) mean_row(width, height, v, 3, 3, detail, scratch, out + v * width);
}

/* As `summits`, but from the top and for the log-odds that columns.py explains. `highest` comes as zeros, and
 * stays so where they never add up to more. `scratch` has room for four rows and FRINGE more, all zeros. */
KERNEL void descents(int width, int height, const Odds *odds, const float *restrict still,
                     const float *restrict upright, const float *restrict detail, const float *restrict floor,
                     const float *restrict own, float *scratch, float *restrict highest,
                     int32_t *restrict rows) {
    const Odds o = *odds;
    float *restrict sums = scratch, *restrict gains = sums + width, *means = gains + width;
    for (int v = 0; v < height; v++) {
        for (int u = 0, i = v * width; u < width; u++, i++) {
            const float neither = o.unmatched * detail[i] + o.noise, noise = o.noise + o.share * detail[i];
            const float gain = logarithm((MIN(still[i], neither) + noise) / (upright[i] + noise)) - o.toll;
            gains[u] = floor[i] > own[u] ? gain : 0;
        }
        mean_row(width, 1, 0, 1, FRINGE, gains, means + width, means);
        for (int u = 0; u < width; u++) {
            sums[u] += means[u];
            rows[u] = sums[u] > highest[u] ? v : rows[u], highest[u] = MAX(highest[u], sums[u]);
        }
    }
}

static inline uint8_t distance(uint8_t a, uint8_t b) { return MAX(a, b) - MIN(a, b); }

/* `grey` has a border: one row, and `thin` columns. `tops` and `feet` come as zeros. */
KERNEL void blank_stretches(int width, int height, const uint8_t *restrict grey, int thin, int step,
                            const int16_t *restrict horizon, uint8_t *restrict allowed,
                            int16_t *restrict tops, int16_t *restrict feet) {
    const ptrdiff_t pitch = width + 2 * thin;
    for (int16_t v = 0; v < height; v++, allowed += width) {
        const uint8_t *row = grey + (v + 1) * pitch + thin;
        for (int u = 0; u < width; u++) {
            const uint8_t left = distance(row[u], row[u - thin]), right = distance(row[u], row[u + thin]);
            allowed[u] = step + (uint8_t)MIN(left, right) / 3;
        }
        for (int u = 0; u < width; u++) {
            const int16_t edge = -(distance(row[u + pitch], row[u - pitch]) > allowed[u]);
            const int16_t below = -(v > horizon[u]), top = v & edge & ~below;
            tops[u] = MAX(tops[u], top), feet[u] |= v & edge & below & -(feet[u] == 0);
        }
    }
}

/* The median is the greatest that has no more than `reach` below it. */
KERNEL void running_median(int count, int reach, const ptrdiff_t *rows, int16_t *restrict padded,
                           int16_t *restrict below, int16_t *restrict out, ptrdiff_t *medians) {
    for (int i = 0; count && i < count + 2 * reach; i++) padded[i] = rows[CLAMP(i - reach, 0, count - 1)];
    for (int i = 0; i < count; i++) out[i] = INT16_MIN;
    for (int k = 0; k <= 2 * reach; k++) {
        memset(below, 0, count * sizeof *below);
        for (int other = 0; other <= 2 * reach; other++)
            for (int i = 0; i < count; i++) below[i] += padded[i + other] < padded[i + k];
        for (int i = 0; i < count; i++) {
            const int16_t value = padded[i + k], tried = below[i] <= (int16_t)reach ? value : INT16_MIN;
            out[i] = MAX(out[i], tried);
        }
    }
    for (int i = 0; i < count; i++) medians[i] = out[i];
}
