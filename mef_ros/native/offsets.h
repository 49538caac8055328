/* The offsets of a pair, which may come with fewer rows than the image. pair.py explains them. */
#include "kernels.h"

/* Those of row v: first all in x, then all in y. */
static inline void offsets_row(int width, int height, int v, int rows, const float *restrict offsets,
                               float *restrict out) {
    const float y = between((v + 0.5f) * rows / height - 0.5f, 0, rows - 1), share = y - (int)y;
    for (int axis = 0; axis < 2; axis++, offsets += (ptrdiff_t)rows * width, out += width) {
        const float *above = offsets + (int)y * width, *below = offsets + MIN((int)y + 1, rows - 1) * width;
        for (int u = 0; u < width; u++) out[u] = above[u] + share * (below[u] - above[u]);
    }
}
