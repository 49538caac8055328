/* A weighted quantile of the labels about each pixel, in which those of like shade count the most. */
#include "kernels.h"

#define SIDE 5  /* samples along each axis, */
#define APART 2 /* so many pixels apart */
#define TAPS (SIDE * SIDE)
#define FULL 10 /* the weight of a like pixel: all of them together fit a byte */
#define RUN (4 * LANES)

typedef int8_t bytes __attribute__((vector_size(RUN), aligned(1), may_alias));
typedef uint8_t sums __attribute__((vector_size(RUN)));

/* Both images have a border of SIDE − 1, and RUN bytes to spare at their end. The `labels` are less 128, as
 * only signed bytes compare at once; the `shades` are below 128. `share` is in 256ths.
 * The quantile is found bit by bit, as that treats a run of pixels alike. */
KERNEL void like_quantiles(int width, int height, const int8_t *restrict labels,
                           const int8_t *restrict shades, int share, uint8_t *restrict out) {
    const ptrdiff_t pitch = width + (SIDE - 1) * APART, middle = SIDE / 2 * APART * (pitch + 1);
    for (int v = 0; v < height; v++)
        for (int first = 0; first < width; first += RUN) {
            const int8_t *label = labels + v * pitch + first, *shade = shades + v * pitch + first;
            bytes near[TAPS], weights[TAPS], wanted = {0}, found = {0};
            for (int k = 0; k < TAPS; k++) {
                const ptrdiff_t at = (k / SIDE * pitch + k % SIDE) * APART;
                const bytes step = *(const bytes *)(shade + at) - *(const bytes *)(shade + middle);
                const bytes darker = step < 0, weight = FULL - ((step ^ darker) - darker);
                near[k] = *(const bytes *)(label + at), weights[k] = weight & (weight > 0);
            }
            sums total = {0};
            for (int k = 0; k < TAPS; k++) total += (sums)weights[k];
            for (int i = 0; i < RUN; i++) wanted[i] = ((uint16_t)(total[i] * share) >> 8) - 128;
            for (int bit = 128; bit; bit >>= 1) {
                const bytes tried = found | (int8_t)bit, limit = tried ^ INT8_MIN;
                sums below = {0};
#pragma GCC unroll 5
                for (int k = 0; k < TAPS; k++) below += (sums)(weights[k] & (near[k] < limit));
                found |= tried & ~(((bytes)below ^ INT8_MIN) > wanted);
            }
            memcpy(out + v * width + first, &found, MIN(RUN, width - first));
        }
}
