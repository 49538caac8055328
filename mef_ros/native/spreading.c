/* Spreads weighted values over an image, but hardly across its edges: least squares, one axis at a time. */
#include "kernels.h"

/* Solves (1 + λ·L)·x = a and the same for b in place, where L is the Laplacian of each column.
 * `links` is the strength of the link from each pixel to the one below. */
KERNEL void spread_down(int width, int height, const float *restrict links, float lambda, float *restrict a,
                        float *restrict b, float *restrict shares) {
    for (int u = 0; u < width; u++) {
        float down = lambda * links[u] * (height > 1), gain = 1 / (1 + down);
        shares[u] = down * gain, a[u] *= gain, b[u] *= gain;
    }
    for (int v = 1; v < height; v++) {
        const float last = v < height - 1;
#pragma GCC ivdep
        for (int i = v * width; i < (v + 1) * width; i++) {
            float up = lambda * links[i - width], down = lambda * links[i] * last;
            float gain = 1 / (1 + down + up * (1 - shares[i - width]));
            shares[i] = down * gain;
            a[i] = (a[i] + up * a[i - width]) * gain, b[i] = (b[i] + up * b[i - width]) * gain;
        }
    }
    for (int v = height - 2; v >= 0; v--)
#pragma GCC ivdep
        for (int i = v * width; i < (v + 1) * width; i++)
            a[i] += shares[i] * a[i + width], b[i] += shares[i] * b[i + width];
}
