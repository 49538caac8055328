/* How well a disparity map explains the image, and which way it would have to change. */
#include "bilinear.h"
#include "offsets.h"

#define RUN 256

/* One row of the reference, warped by the map, with the image's shift per unit of disparity. */
static inline void warp_row(int width, int v, const float *restrict d, const uint8_t *restrict reference,
                            int columns, int rows, const float *restrict M, const float *restrict offset_x,
                            const float *restrict offset_y, float *restrict out) {
    float *restrict value = out, *restrict shift_x = out + width, *restrict shift_y = out + 2 * width;
    const float per_det = 1 / MAX(M[0] * M[5] - M[1] * M[4], 1);
    for (int first = 0; first < width; first += RUN) {
        const int size = MIN(RUN, width - first);
        float fx[RUN], fy[RUN];
        uint32_t index[RUN], corners[RUN];
#pragma GCC ivdep
        for (int i = 0, u = first; i < size; i++, u++) {
            const float zoom = 1 / MAX(M[8] * u + M[9] * v + M[10] + M[11] * d[u], 0.05f);
            float x = (M[0] * u + M[1] * v + M[2] + M[3] * d[u]) * zoom;
            float y = (M[4] * u + M[5] * v + M[6] + M[7] * d[u]) * zoom;
            /* The parallax in the reference, turned back into the image by the inverse of M's top left. */
            const float px = M[3] - x * M[11], py = M[7] - y * M[11];
            shift_x[u] = (M[5] * px - M[1] * py) * per_det, shift_y[u] = (M[0] * py - M[4] * px) * per_det;
            x = between(x + offset_x[u] - 0.5f, 0, columns - 1.01f);
            y = between(y + offset_y[u] - 0.5f, 0, rows - 1.01f);
            const int column = x, row = y;
            index[i] = row * columns + column, fx[i] = x - column, fy[i] = y - row;
        }
        read_corners(reference, columns, size, index, corners);
        for (int i = 0; i < size; i++) {
            const float mean = between_corners(corners[i], fx[i], fy[i]);
            value[first + i] = MIN(corner(corners[i], 0), corner(corners[i], 3)) ? mean : 0;
        }
    }
}

static inline void add_row(int width, const uint8_t *restrict own, const float *restrict above,
                           const float *restrict here, const float *restrict below, float outlier,
                           float *restrict aa, float *restrict ar, float *restrict rr,
                           float *restrict contrast, float *restrict count) {
    for (int u = 1; u < width - 1; u++) {
        float value = own[u], warped = here[u];
        float seen = value * warped * above[u] * below[u] * here[u - 1] * here[u + 1] > 0 ? 1.0f : 0.0f;
        float dx = own[u + 1] - own[u - 1] + here[u + 1] - here[u - 1];
        float dy = own[u + width] - own[u - width] + below[u] - above[u];
        float a = (dx * here[width + u] + dy * here[2 * width + u]) / 4, r = seen * (value - warped);
        float weighted = seen * a * (outlier * outlier) / (outlier * outlier + r * r);
        aa[u] += weighted * a, ar[u] += weighted * r, rr[u] += r * r, count[u] += seen;
        contrast[u] += seen * ((value - 128) * (value - 128) + (warped - 128) * (warped - 128));
    }
}

/* For blocks of 2×2 pixels, with r the residual and a its slope by the disparity, five planes of sums:
 * a², a·r (both robustly weighted), r², the contrast of both images, and the pixels in view.
 * pair.py explains the arguments. */
KERNEL void residual_sums(int width, int height, int offset_rows, const uint8_t *image,
                          const uint8_t *reference, const float *M, const float *offsets, const float *d,
                          float outlier, float *scratch, float *sums) {
    const int columns = 2 * width, rows = 2 * height;
    const int blocks = width / 2, plane = blocks * (height / 2);
    float *terms = scratch + 9 * width, *offset = terms + 5 * width;
    memset(terms, 0, 5 * width * sizeof(float));
    for (int v = -2; v < height - 1; v++) {
        int next = MAX(v + 1, 0);
        offsets_row(width, height, next, offset_rows, offsets, offset);
        warp_row(width, next, d + next * width, reference, columns, rows, M, offset, offset + width,
                 scratch + (v + 4) % 3 * 3 * width);
        if (v < 1) continue;
        const float *above = scratch + (v + 2) % 3 * 3 * width, *here = scratch + v % 3 * 3 * width;
        const float *below = scratch + (v + 1) % 3 * 3 * width;
        add_row(width, image + v * width, above, here, below, outlier, terms, terms + width,
                terms + 2 * width, terms + 3 * width, terms + 4 * width);
        if (v % 2 == 0 && v < height - 2) continue;
        for (int k = 0; k < 5; k++)
            for (int i = 0; i < blocks; i++)
                sums[k * plane + v / 2 * blocks + i] =
                    terms[k * width + 2 * i] + terms[k * width + 2 * i + 1];
        memset(terms, 0, 5 * width * sizeof(float));
    }
}
