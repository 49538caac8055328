/* Images at half and at twice their size. blocks.py explains the arguments. */
#include "blocks.h"

KERNEL void halve(int width, int height, const float *plane, float *blocks) {
    for (int v = 0; v < height / 2; v++, plane += 2 * width, blocks += width / 2)
        halved_row(width / 2, plane, plane + width, blocks);
}

KERNEL void redouble(int width, int height, const float *blocks, float *scratch, float *plane) {
    for (int v = 0; v < height; v++, plane += width) doubled_row(width, height, v, blocks, scratch, plane);
}

/* OpenCV's cubic at a quarter of the way from b to c, in 256ths. */
#define QUARTER(a, b, c, d) (-27 * (a) + 225 * (b) + 67 * (c) - 9 * (d))

/* `scratch` has room for width + 4. */
KERNEL void magnify(int width, int height, const uint8_t *restrict image, float *restrict scratch,
                    uint8_t *restrict out) {
    for (int v = 0; v < 2 * height; v++, out += 2 * width) {
        const uint8_t *rows[4];
        for (int k = 0; k < 4; k++)
            rows[k] = image + (ptrdiff_t)CLAMP(v / 2 + (v % 2 ? k - 1 : 1 - k), 0, height - 1) * width;
        float *x = scratch + 2;
        for (int u = 0; u < width; u++) {
            const int16_t b = rows[1][u], bend = QUARTER(rows[0][u] - b, 0, rows[2][u] - b, rows[3][u] - b);
            x[u] = (256 * b + bend) / 65536.f;
        }
        x[-2] = x[-1] = x[0], x[width] = x[width + 1] = x[width - 1];
        for (int u = 0; u < width; u++) {
            const int left = QUARTER(x[u + 1], x[u], x[u - 1], x[u - 2]) + 0.5f;
            const int right = QUARTER(x[u - 1], x[u], x[u + 1], x[u + 2]) + 0.5f;
            ((two *)out)[u] = CLAMP(left, 0, 255) | CLAMP(right, 0, 255) << 8; /* little-endian */
        }
    }
}
