/* Distances between binary descriptors of 256 bits. */
#include "kernels.h"

static inline int32_t differing(const int64_t *a, const int64_t *b) {
    int32_t bits = 0;
    for (int k = 0; k < 4; k++) bits += __builtin_popcountll(a[k] ^ b[k]);
    return bits;
}

/* For each of ours: the first of theirs that is nearest, its distance, and that of the next. */
KERNEL void nearest_two(int count, int others, const int64_t *ours, const int64_t *theirs, int32_t *found) {
    for (int n = 0; n < count; n++, ours += 4, found += 3) {
        int32_t which = 0, best = 257, next = 257;
        for (int k = 0; k < others; k++) {
            const int32_t bits = differing(ours, theirs + 4 * k);
            if (bits >= next) continue;
            next = MAX(bits, best), which = bits < best ? k : which, best = MIN(bits, best);
        }
        found[0] = which, found[1] = best, found[2] = next;
    }
}

/* From each of ours to some of theirs. */
KERNEL void hamming_distances(int count, int tried, const int64_t *ours, const int64_t *theirs,
                              const uint32_t *rows, int32_t *bits) {
    for (int i = 0; i < count * tried; i++) __builtin_prefetch(theirs + 4 * (size_t)rows[i]);
    for (int n = 0; n < count; n++)
        for (int k = 0; k < tried; k++) *bits++ = differing(ours + 4 * n, theirs + 4 * (size_t)*rows++);
}
