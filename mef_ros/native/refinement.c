/* From the sums of residuals.c to a refined map, and what is known of it. refinement.py has the formulas. */
#include "blocks.h"

typedef struct {
    float independent, noise, faint, low, high, least_trust, reach;
} Judge;

/* `scratch` has room for six rows and four more. */
KERNEL void judge_blocks(int columns, int rows, const Judge *judge, const float *restrict sums,
                         float *restrict scratch, float *restrict out) {
    const Judge j = *judge;
    const ptrdiff_t plane = (ptrdiff_t)columns * rows;
    float *restrict x = scratch + 5 * columns + 2;
    for (int v = 0; v < rows; v++, out += columns) {
        for (int k = 0; k < 5; k++) {
            const float *r[5];
            for (int i = 0; i < 5; i++) r[i] = sums + k * plane + mirrored(v + i - 2, rows) * columns;
#pragma GCC ivdep
            for (int u = 0; u < columns; u++) x[u] = r[0][u] + r[1][u] + r[2][u] + r[3][u] + r[4][u];
            for (int i = 1; i <= 2; i++)
                x[-i] = x[mirrored(-i, columns)], x[columns - 1 + i] = x[mirrored(columns - 1 + i, columns)];
#pragma GCC ivdep
            for (int u = 0; u < columns; u++)
                scratch[k * columns + u] = (x[u - 2] + x[u - 1] + x[u] + x[u + 1] + x[u + 2]) * 0.01f;
        }
#pragma GCC ivdep
        for (int u = 0; u < columns; u++) {
            const float aa = scratch[u], ar = scratch[columns + u], rr = scratch[2 * columns + u];
            const float contrast = scratch[3 * columns + u], seen = scratch[4 * columns + u];
            const float precision = j.independent / (rr + j.noise * j.noise),
                        information = MAX(aa, 0) * precision;
            const float step = ar * precision / (information + 0.5f / (j.reach * j.reach));
            const float correlation = (contrast - rr) / (contrast + 2 * j.noise * j.noise);
            const float agreeing = between((correlation - j.low) / (j.high - j.low), j.least_trust, 1);
            out[u] = between(step, -2 * j.reach, 2 * j.reach), out[plane + u] = information;
            out[2 * plane + u] = agreeing * between(2 * seen - 0.8f, 0, 1);
            out[3 * plane + u] = rr / (contrast + j.faint),
                            out[4 * plane + u] = correlation > j.low ? information : 0;
        }
    }
}

KERNEL void step_map(int width, int height, const float *restrict d, const float *steps, float least,
                     float most, float *scratch, float *restrict out) {
    for (int v = 0; v < height; v++, d += width, out += width) {
        doubled_row(width, height, v, steps, scratch, out);
        for (int u = 0; u < width; u++) out[u] = between(d[u] + out[u], least, most);
    }
}

/* `blocks` has four planes, and `out` the first three of them. `scratch` has room for two rows and three
 * more. */
KERNEL void spell_out(int width, int height, const float *blocks, const float *restrict d, float share,
                      const uint8_t *restrict lead, float per_lead, float worth, float *scratch, float *out,
                      uint8_t *restrict measured) {
    const ptrdiff_t plane = (ptrdiff_t)width * height, small = (ptrdiff_t)(width / 2) * (height / 2);
    for (int v = 0; v < height; v++, out += width, d += width, lead += width, measured += width) {
        for (int k = 0; k < 4; k++)
            doubled_row(width, height, v, blocks + k * small, scratch + width,
                        k < 3 ? out + k * plane : scratch);
#pragma GCC ivdep
        for (int u = 0; u < width; u++) {
            const float clearness = lead[u] * per_lead;
            out[u] += worth * MIN(clearness, 5), out[plane + u] *= between(clearness, 0.3f, 1);
            measured[u] = scratch[u] * (share * d[u]) * (share * d[u]) > 1;
        }
    }
}
