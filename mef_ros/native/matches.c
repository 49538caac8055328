/* What follows from the alignment of patches: how well each is placed, and whether it may be used. */
#include "kernels.h"

/* Three numbers of `information` each, from the patch's axes into the image's, and no better than `sigma`. */
KERNEL void weigh_matches(int count, const double *information, const double *warps, float sigma, double *W) {
    for (int n = 0; n < count; n++, information += 3, warps += 4, W += 3) {
        const double det = warps[0] * warps[3] - warps[1] * warps[2], scale = 1 / MAX(det, 1e-3);
        const double a = warps[3] * scale, b = -warps[1] * scale, c = -warps[2] * scale, d = warps[0] * scale;
        const double p = information[0], q = information[1], r = information[2];
        const double xx = a * a * p + 2 * a * c * q + c * c * r, yy = b * b * p + 2 * b * d * q + d * d * r;
        const double xy = a * b * p + (a * d + b * c) * q + c * d * r;
        /* Noise gives an edge some gradient along itself, which places nothing. */
        const double half = (xx + yy) / 2, gap = sqrt((xx - half) * (xx - half) + xy * xy) + 1e-9;
        const double strong = half + gap, weak = MAX(half - gap - 0.01 * strong, 1e-4 * strong);
        const double mean = (strong + weak) / 2, share = (strong - weak) / (2 * gap);
        W[0] = mean + share * (xx - half), W[1] = share * xy, W[2] = mean + share * (yy - half);
        floored(W, sigma * sigma);
    }
}

/* The logarithm of the most that each warp stretches or squeezes. */
KERNEL void distortions(int count, const double *A, double *out) {
    for (int n = 0; n < count; n++, A += 4) {
        const double similar = sqrt((A[0] + A[3]) * (A[0] + A[3]) + (A[1] - A[2]) * (A[1] - A[2])) / 2;
        const double rest = sqrt((A[0] - A[3]) * (A[0] - A[3]) + (A[1] + A[2]) * (A[1] + A[2])) / 2;
        const double squeeze = 1 / MAX(similar - rest, 1e-3);
        out[n] = log(MAX(squeeze, similar + rest));
    }
}

/* Whether the four corners at `margin` about each point are usable pixels. */
KERNEL void usable_about(int width, int height, const uint8_t *usable, int margin, int count,
                         const double *at, uint8_t *out) {
    for (int n = 0; n < count; n++, at += 2) {
        out[n] =
            at[0] >= margin && at[0] <= width - 1 - margin && at[1] >= margin && at[1] <= height - 1 - margin;
        if (!out[n]) continue;
        const uint8_t *p = usable + (ptrdiff_t)(at[1] + 0.5) * width + (int)(at[0] + 0.5);
        const ptrdiff_t down = (ptrdiff_t)margin * width;
        out[n] = p[-down - margin] & p[-down + margin] & p[down - margin] & p[down + margin];
    }
}

/* The `warps` A·B⁻¹. */
void relate_warps(int count, const double *A, const double *B, float *warps) {
    for (int n = 0; n < count; n++, A += 4, B += 4) {
        const double scale = 1 / MAX(B[0] * B[3] - B[1] * B[2], 1e-3);
        for (int row = 0; row < 4; row += 2) {
            *warps++ = (A[row] * B[3] - A[row + 1] * B[2]) * scale;
            *warps++ = (A[row + 1] * B[0] - A[row] * B[1]) * scale;
        }
    }
}

/* The weights of the matches with this `fit` of align_warped_patches, and whether each is `good`. */
void judge_matches(int count, const float *fit, const double *warps, float independent, float sigma,
                   float least, double *W, uint8_t *good) {
    for (int n = 0; n < count; n++, fit += 5, warps += 4, W += 3) {
        const float precision = independent / (fit[3] + 1);
        weigh_matches(1, (double[]){fit[0] * precision, fit[1] * precision, fit[2] * precision}, warps, sigma,
                      W);
        good[n] = fit[4] > least && isfinite(W[0] + W[2]);
    }
}
