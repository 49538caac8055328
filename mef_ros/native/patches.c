/* Lucas-Kanade alignment of small patches, blind to gain and offset. */
#include "kernels.h"

typedef float vec4 __attribute__((vector_size(16), aligned(4)));

KERNEL void align_patches(int width, int height, const uint8_t *image, const vec4 *reference,
                          const float *where, int count, const int32_t *centres, int radius, int iterations,
                          float *out) {
    const float *where_x = where, *where_y = where + width * height;
    const float n = (2 * radius + 1) * (2 * radius + 1);
    for (int i = 0; i < count; i++, out += 7) {
        float dx = 0, dy = 0;
        for (int iteration = 0; iteration < iterations; iteration++) {
            /* Lanes: the reference's value, its two derivatives, and the image's value. */
            vec4 sum = {0}, by_r = {0}, by_x = {0}, by_y = {0}, by_i = {0};
            for (int v = -radius; v <= radius; v++)
                for (int u = -radius; u <= radius; u++) {
                    int at = centres[i] + v * width + u;
                    float x = CLAMP(where_x[at] + dx, 0, width - 1.01f);
                    float y = CLAMP(where_y[at] + dy, 0, height - 1.01f);
                    int column = x, row = y;
                    const vec4 *p = reference + row * width + column;
                    vec4 top = p[0] + (x - column) * (p[1] - p[0]);
                    vec4 bottom = p[width] + (x - column) * (p[width + 1] - p[width]);
                    vec4 s = top + (y - row) * (bottom - top);
                    s[3] = image[at];
                    s -= (vec4){128, 0, 0, 128};
                    sum += s, by_r += s * s[0], by_x += s * s[1], by_y += s * s[2], by_i += s * s[3];
                }
            by_r -= sum * (sum[0] / n), by_x -= sum * (sum[1] / n);
            by_y -= sum * (sum[2] / n), by_i -= sum * (sum[3] / n);
            float rr = by_r[0] + n, ii = by_i[3] + n, gain = sqrtf(rr / ii);
            float xx = by_x[1], xy = by_x[2], yy = by_y[2], damping = 0.01f * (xx + yy) + n * 0.1f;
            float bx = gain * by_x[3] - by_x[0], by = gain * by_y[3] - by_y[0];
            float det = (xx + damping) * (yy + damping) - xy * xy;
            float sx = CLAMP(((yy + damping) * bx - xy * by) / det, -1, 1);
            float sy = CLAMP(((xx + damping) * by - xy * bx) / det, -1, 1);
            dx += sx, dy += sy;
            out[0] = dx, out[1] = dy, out[2] = xx, out[3] = xy, out[4] = yy;
            out[5] = MAX(by_r[0] + gain * gain * by_i[3] - 2 * gain * by_r[3], 0) / n;
            out[6] = by_r[3] / sqrtf(rr * ii);
            if (sx * sx + sy * sy < 0.0016f) break;
        }
    }
}
