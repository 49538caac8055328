/* Bilinear samples of a byte image, at many places at once. */
#include "kernels.h"

/* The four pixels from each index on, two above two. One by one beats a vectorised gather. */
static inline void read_corners(const uint8_t *pixels, int stride, int count, const uint32_t *index,
                                uint32_t *corners) {
    volatile two *pairs = (two *)corners;
    const uint8_t *below = pixels + stride;
#pragma GCC unroll 8
    for (ptrdiff_t i = 0; i < count; i++) {
        const size_t from = index[i];
        pairs[2 * i] = *(const two *)(pixels + from), pairs[2 * i + 1] = *(const two *)(below + from);
    }
}

/* Little-endian, as is all that ROS runs on. */
static inline int32_t corner(uint32_t corners, int which) { return corners >> 8 * which & 255; }

static inline float between_corners(uint32_t corners, float x, float y) {
    const int32_t p = corner(corners, 0), q = corner(corners, 1), r = corner(corners, 2),
                  s = corner(corners, 3);
    const float top = p + x * (q - p), low = r + x * (s - r);
    return top + y * (low - top);
}
