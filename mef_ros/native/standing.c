/* A map's columns as the ground sees them. mapping/columns.py explains the arguments. */
#include "kernels.h"

typedef struct {
    float below[3], per_q[3], least_per_q; /* two planes over (u, v, 1) */
    float sure, near, level, beneath, agree;
} Scene;

static inline float per_q_at(const Scene *s, int u, int v) {
    return MAX(s->per_q[0] * u + (s->per_q[1] * v + s->per_q[2]), s->least_per_q);
}

KERNEL void classify(int width, int height, const Scene *scene, const float *restrict d,
                     float *restrict sigma, float *restrict qs, float *restrict floors,
                     uint8_t *restrict sure, uint8_t *restrict near, uint8_t *restrict level,
                     uint8_t *restrict ground) {
    const Scene s = *scene;
    for (int v = 0; v < height; v++)
        for (int u = 0, i = v * width; u < width; u++, i++) {
            const float scale = 1 / per_q_at(&s, u, v), q = d[i] * scale;
            const float floor = (s.below[0] * u + (s.below[1] * v + s.below[2])) * scale;
            const int is_sure = sigma[i] <= s.sure * d[i], is_near = floor > s.near;
            const int is_level = fabsf(q - floor) < s.level * floor;
            const float least = is_near & (q * s.beneath < floor) ? d[i] : 0;
            qs[i] = q, floors[i] = floor, sigma[i] = MAX(sigma[i], least);
            sure[i] = is_sure, near[i] = is_near, level[i] = is_level,
            ground[i] = is_sure & is_near & is_level;
        }
}

/* `views` take (u, v, 1) to a point at infinity in the other image, and `shift` is what a unit of d adds. */
KERNEL void project_columns(int width, int height, const Scene *scene, int first, const float *views,
                            const float *shift, const float *restrict q, float *restrict x,
                            float *restrict y) {
    const Scene s = *scene;
    float M[9], w[3];
    memcpy(M, views, sizeof M), memcpy(w, shift, sizeof w);
    for (int v = first; v < first + height; v++, q += width, x += width, y += width)
        for (int u = 0; u < width; u++) {
            const float d = q[u] * per_q_at(&s, u, v), zoom = 1 / (M[6] * u + M[7] * v + M[8] + w[2] * d);
            x[u] = (M[0] * u + M[1] * v + M[2] + w[0] * d) * zoom;
            y[u] = (M[3] * u + M[4] * v + M[5] + w[1] * d) * zoom;
        }
}

void footing(int width, int height, const float *q, const float *floor, const uint8_t *near,
             const uint8_t *ground, const double *horizon, int fringe, int count, const ptrdiff_t *feet,
             const ptrdiff_t *columns, float *at_foot, uint8_t *grounded) {
    for (int n = 0; n < count; n++) {
        const ptrdiff_t u = columns[n], foot = feet[n] * width + u;
        const double reach = between(0.1 * (feet[n] - horizon[u]), 3 * fringe, 5 * height);
        float lift = 0, found = 0;
        for (int k = 0; k <= 5; k++) {
            const ptrdiff_t i = MIN(feet[n] + fringe + (int)(k * reach / 5), height - 1) * width + u;
            lift += ground[i] * (q[i] - floor[i]), found += ground[i];
        }
        at_foot[n] = floor[foot] + lift / MAX(found, 1), grounded[n] = found && near[foot];
    }
}

void stand_strips(int width, const Scene *s, const float *q, const uint8_t *sure, int count,
                  const ptrdiff_t *columns, const ptrdiff_t *tops, const ptrdiff_t *feet,
                  const float *at_foot, const float *shares, float *d, float *sigma, float *stood) {
    for (int n = 0; n < count; n++)
        for (ptrdiff_t v = tops[n], i = v * width + columns[n]; v <= feet[n]; v++, i += width) {
            stood[i] = at_foot[n];
            if (sure[i] && fabsf(q[i] - at_foot[n]) < s->agree * at_foot[n]) continue;
            d[i] = at_foot[n] * per_q_at(s, columns[n], v), sigma[i] = shares[n] * d[i];
        }
}
