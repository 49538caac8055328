/* Points in an image, n×2, in relation to each other. points.py explains the arguments. */
#include "kernels.h"

#define NEIGHBOURS 5

static inline int cell_of(const double *point, int margin, int side, int rows, int columns) {
    const double u = (point[0] - margin) / side, v = (point[1] - margin) / side;
    return (int)CLAMP(v, 0, rows - 1) * columns + (int)CLAMP(u, 0, columns - 1);
}

void first_in_cells(int count, const double *points, int others, const double *taken, int margin, int side,
                    int rows, int columns, ptrdiff_t *first) {
    for (int i = 0; i < rows * columns; i++) first[i] = -1;
    for (int i = count - 1; i >= 0; i--) first[cell_of(points + 2 * i, margin, side, rows, columns)] = i;
    for (int i = 0; i < others; i++) first[cell_of(taken + 2 * i, margin, side, rows, columns)] = -1;
}

void clear_about(int width, int height, uint8_t *image, int count, const double *at, int reach) {
    for (; count--; at += 2) {
        const int u = lrint(CLAMP(at[0], 0, width - 1)), v = lrint(CLAMP(at[1], 0, height - 1));
        const int left = MAX(u - reach, 0), right = MIN(u + reach + 1, width);
        for (ptrdiff_t row = MAX(v - reach, 0); row < MIN(v + reach + 1, height); row++)
            memset(image + row * width + left, 0, right - left);
    }
}

/* Each distance carries its point's number in its last bits, so the nearest are the least of some integers.
 */
KERNEL void neighbours_medians(int known, const float *restrict x, const float *restrict y,
                               const double *values, int count, const float *at, uint32_t *restrict keys,
                               double *out) {
    uint32_t mask = 1;
    while (mask < (uint32_t)known) mask = 2 * mask + 1;
    for (; count--; at += 2, out++) {
        for (int i = 0; i < known; i++) {
            const union {
                float value;
                uint32_t bits;
            } square = {(x[i] - at[0]) * (x[i] - at[0]) + (y[i] - at[1]) * (y[i] - at[1])};
            keys[i] = (square.bits & ~mask) | i;
        }
        double near[NEIGHBOURS];
        for (uint32_t k = 0, passed = 0; k < NEIGHBOURS; k++) {
            uint32_t step = UINT32_MAX; /* those that are passed wrap round */
            for (int i = 0; i < known; i++) step = MIN(step, keys[i] - passed);
            passed += step + 1;
            int place = k;
            for (; place && near[place - 1] > values[(passed - 1) & mask]; place--)
                near[place] = near[place - 1];
            near[place] = values[(passed - 1) & mask];
        }
        *out = near[NEIGHBOURS / 2];
    }
}
