/* A signed distance field in cubic blocks of voxels. */
#include "kernels.h"

#define EDGE 8
#define VOXELS (EDGE * EDGE * EDGE)

/* The distance is positive before the surface. Its weight fades out in the band behind that. */
KERNEL void integrate_blocks(int count, const ptrdiff_t *blocks, const float *corners, const float *steps,
                             int width, int height, const float *map, float *voxels) {
    for (int n = 0; n < count; n++, corners += 3) {
        float *voxel = voxels + 2 * VOXELS * blocks[n];
        float depths[VOXELS];
        int pixels[VOXELS];
        for (int i = 0; i < VOXELS; i++) { /* apart, so that this loop has vectors */
            const float x = i / (EDGE * EDGE), y = i / EDGE % EDGE, z = i % EDGE;
            float q[3];
            for (int k = 0; k < 3; k++)
                q[k] = corners[k] + x * steps[k] + y * steps[3 + k] + z * steps[6 + k];
            const float u = q[0] / q[2] + 0.5f, v = q[1] / q[2] + 0.5f;
            const int inside = (q[2] > 0) & (u >= 0) & (v >= 0) & (u < width) & (v < height);
            pixels[i] = (int)(inside ? v : 0) * width + (int)(inside ? u : -1), depths[i] = q[2];
        }
        for (int i = 0; i < VOXELS; i++, voxel += 2) {
            if (pixels[i] < 0) continue;
            const float *pixel = map + 4 * pixels[i], distance = (pixel[0] - depths[i]) * pixel[1];
            if (distance < -1) continue;
            const float weight = distance > 1 ? pixel[3] : pixel[2] * MIN(2 + 2 * distance, 1);
            voxel[0] += weight * MIN(distance, 1), voxel[1] += weight;
        }
    }
}
