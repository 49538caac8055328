/* A signed distance field in cubic blocks of voxels. */
#include "kernels.h"

#define EDGE 8

/* The distance is positive before the surface. Its weight fades out in the band behind that. */
KERNEL void integrate_blocks(int count, const ptrdiff_t *blocks, const float *corners, const float *steps,
                             int width, int height, const float *map, float *voxels) {
    for (int n = 0; n < count; n++, corners += 3) {
        float *voxel = voxels + 2 * EDGE * EDGE * EDGE * blocks[n];
        for (int i = 0; i < EDGE * EDGE * EDGE; i++, voxel += 2) {
            const int x = i / (EDGE * EDGE), y = i / EDGE % EDGE, z = i % EDGE;
            float q[3];
            for (int k = 0; k < 3; k++) q[k] = corners[k] + x * steps[k] + y * steps[3 + k] + z * steps[6 + k];
            const float u = q[0] / q[2] + 0.5f, v = q[1] / q[2] + 0.5f;
            if (!(q[2] > 0 && u >= 0 && v >= 0 && u < width && v < height)) continue;
            const float *pixel = map + 4 * ((int)v * width + (int)u), distance = (pixel[0] - q[2]) * pixel[1];
            const float weight = distance > 1 ? pixel[3] : pixel[2] * CLAMP(2 + 2 * distance, 0, 1);
            voxel[0] += weight * CLAMP(distance, -1, 1), voxel[1] += weight;
        }
    }
}
