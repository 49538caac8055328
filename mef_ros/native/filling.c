/* The say of each pixel in a fill, and the fill's say in it. filling.py explains the arguments. */
#include "blocks.h"

typedef struct {
    float known, usable, kept; /* in fourth powers */
} Shares;

static inline float vagueness(float p, float limit) {
    const float variance = MIN(16 * p, limit);
    return variance * variance;
}

/* `scratch` has room for five rows and three more. */
KERNEL void weigh_pixels(int width, int height, const Shares *shares, const float *d, const float *p,
                         const float *limits, float *scratch, float *weighted, float *weights) {
    const float known = shares->known;
    for (int v = 0; v < height / 2; v++, weighted += width / 2, weights += width / 2) {
        for (int k = 0; k < 2; k++, d += width, p += width) {
            float *restrict weight = scratch + k * width, *restrict product = weight + 2 * width;
            doubled_row(width, height, 2 * v + k, limits, scratch + 4 * width, weight);
#pragma GCC ivdep
            for (int u = 0; u < width; u++)
                weight[u] = known / (known + vagueness(p[u], weight[u])) + 1e-6f,
                product[u] = weight[u] * d[u];
        }
        halved_row(width / 2, scratch, scratch + width, weights);
        halved_row(width / 2, scratch + 2 * width, scratch + 3 * width, weighted);
    }
}

KERNEL void blend_pixels(int width, int height, const Shares *shares, const float *restrict d,
                         const float *restrict p, const float *limits, const uint8_t *restrict usable,
                         const float *around, float *restrict scratch, float *restrict out) {
    const Shares s = *shares;
    for (int v = 0; v < height; v++, d += width, p += width, usable += width, out += width) {
        doubled_row(width, height, v, limits, scratch + width, scratch);
        doubled_row(width, height, v, around, scratch + width, out);
        for (int u = 0; u < width; u++) {
            const float vague = vagueness(p[u], scratch[u]) * usable[u];
            out[u] += (d[u] - out[u]) * (s.kept / (MAX(vague, s.usable) + (s.kept - s.usable)));
        }
    }
}
