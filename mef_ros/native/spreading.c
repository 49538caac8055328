/* Spreads weighted values over an image, but hardly across its edges: least squares, one axis at a time. */
#include "kernels.h"

/* Solves (1 + λ·L)·x = a and the same for b in place, where L is the Laplacian of each column.
 * `links` is the strength of the link from each pixel to the one below. */
static inline void spread_down(int width, int height, const float *restrict links, float lambda,
                               float *restrict a, float *restrict b, float *restrict shares) {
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

static inline void transpose(int width, int height, const float *restrict from, float *restrict to) {
    const int columns = width & -4, rows = height & -4;
    for (int v = 0; v < rows; v += 4)
        for (int u = 0; u < columns; u += 4) {
            four in[4];
            for (int k = 0; k < 4; k++) in[k] = *(const four *)(from + (v + k) * width + u);
            for (int k = 0; k < 4; k++)
                *(four *)(to + (u + k) * height + v) = (four){in[0][k], in[1][k], in[2][k], in[3][k]};
        }
    for (int v = 0; v < height; v++)
        for (int u = v < rows ? columns : 0; u < width; u++) to[u * height + v] = from[v * width + u];
}

/* spreading.py explains the arguments. `scratch` has seven planes. */
KERNEL void spread(int width, int height, const float *weighted, const float *weights, const uint8_t *guide,
                   const float *strengths, float reach, float *scratch, float *out) {
    const int count = width * height;
    float *a = scratch, *b = a + count, *turned_a = b + count, *turned_b = turned_a + count;
    float *down = turned_b + count, *across = down + count, *shares = across + count;
    for (int i = 0; i < count; i++) {
        shares[i] = i + 1 < count ? strengths[abs(guide[i] - guide[i + 1])] : 0;
        down[i] = i + width < count ? strengths[abs(guide[i] - guide[i + width])] : 0;
    }
    transpose(width, height, shares, across);
    for (int round = 0; round < 2; round++) { /* the second wipes out the first one's streaks */
        const float lambda = (round ? 0.2f : 0.8f) * reach * reach;
        transpose(width, height, round ? a : weighted, turned_a);
        transpose(width, height, round ? b : weights, turned_b);
        spread_down(height, width, across, lambda, turned_a, turned_b, shares);
        transpose(height, width, turned_a, a), transpose(height, width, turned_b, b);
        spread_down(width, height, down, lambda, a, b, shares);
    }
    for (int i = 0; i < count; i++) out[i] = a[i] / b[i];
}
