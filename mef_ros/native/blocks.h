/* Between a map and the blocks of 2×2 pixels that it is made of. The last block stands for what lies beyond.
 */
#include "kernels.h"

static inline int mirrored(int i, int count) {
    return CLAMP(i < count ? abs(i) : 2 * count - 2 - i, 0, count - 1);
}

/* Row v of a map, bilinear between its blocks. `scratch` has room for width / 2 + 3. */
static inline void doubled_row(int width, int height, int v, const float *restrict blocks,
                               float *restrict scratch, float *restrict row) {
    const int columns = width / 2, last = height / 2 - 1;
    const float *near = blocks + (ptrdiff_t)MIN(v / 2, last) * columns;
    const float *far = blocks + (ptrdiff_t)CLAMP(v / 2 + (v % 2 ? 1 : -1), 0, last) * columns;
    for (int i = 0; i < columns; i++) scratch[i + 1] = 0.75f * near[i] + 0.25f * far[i];
    scratch[0] = scratch[1], row[width - 1] = scratch[columns + 1] = scratch[columns];
    for (int i = 0; i < columns; i++) {
        row[2 * i] = 0.75f * scratch[i + 1] + 0.25f * scratch[i];
        row[2 * i + 1] = 0.75f * scratch[i + 1] + 0.25f * scratch[i + 2];
    }
}

/* The means of the blocks in two rows. */
static inline void halved_row(int columns, const float *restrict upper, const float *restrict lower,
                              float *restrict row) {
    for (int i = 0; i < columns; i++)
        row[i] = (upper[2 * i] + lower[2 * i] + (upper[2 * i + 1] + lower[2 * i + 1])) / 4;
}
