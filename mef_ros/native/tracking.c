/* Inverse compositional Lucas-Kanade on square patches, blind to gain and offset. tracking.py explains the
 * arguments. Images are float, with a border of PAD pixels. */
#include "kernels.h"

#define SIDE 12
#define AREA (SIDE * SIDE)
#define CUT (SIDE + 2) /* a stored patch has a rim, for its gradients */
#define PAD 8
#define HALF ((SIDE - 1) / 2.f)

typedef float vec4 __attribute__((vector_size(16), aligned(4)));
typedef struct {
    const float *pixels;
    int width, height;
} Image;

static inline float dot(const float *a, const float *b) {
    vec4 sums[SIDE / 4] = {{0}}, sum = {0};
    for (int i = 0; i < AREA; i += SIDE)
        for (int k = 0; k < SIDE / 4; k++) sums[k] += ((const vec4 *)(a + i))[k] * ((const vec4 *)(b + i))[k];
    for (int k = 0; k < SIDE / 4; k++) sum += sums[k];
    return sum[0] + sum[1] + sum[2] + sum[3];
}

/* A side × side patch whose pixel at the offset u from its centre lies at `at` + A·u. */
static inline void sample(Image image, const float *at, const float *A, int side, float *restrict out) {
    const int stride = image.width + 2 * PAD;
    const float half = (side - 1) / 2.f, right = stride - 1.01f, bottom = image.height + 2 * PAD - 1.01f;
    float fx[CUT * CUT], fy[CUT * CUT];
    int index[CUT * CUT];
    for (int i = 0; i < side * side; i++) {
        float u = i % side - half, v = i / side - half;
        float x = CLAMP(at[0] + PAD + A[0] * u + A[1] * v, 0, right);
        float y = CLAMP(at[1] + PAD + A[2] * u + A[3] * v, 0, bottom);
        int column = x, row = y;
        index[i] = row * stride + column, fx[i] = x - column, fy[i] = y - row;
    }
    float top[CUT * CUT][2], low[CUT * CUT][2];
    for (int i = 0; i < side * side; i++) {
        memcpy(top[i], image.pixels + index[i], sizeof top[i]);
        memcpy(low[i], image.pixels + index[i] + stride, sizeof low[i]);
    }
    for (int i = 0; i < side * side; i++) {
        float a = top[i][0] + fx[i] * (top[i][1] - top[i][0]),
              b = low[i][0] + fx[i] * (low[i][1] - low[i][0]);
        out[i] = a + fy[i] * (b - a);
    }
}

/* The same without a warp, where all pixels share their weights. */
static inline void sample_upright(Image image, const float *at, float *restrict out) {
    const int stride = image.width + 2 * PAD;
    float x = CLAMP(at[0] + PAD - HALF, 0, stride - SIDE - 0.01f);
    float y = CLAMP(at[1] + PAD - HALF, 0, image.height + 2 * PAD - SIDE - 0.01f);
    const float *p = image.pixels + (int)y * stride + (int)x;
    x -= (int)x, y -= (int)y;
    for (int v = 0; v < SIDE; v++, p += stride)
        for (int u = 0; u < SIDE; u += 4) {
            vec4 a = *(const vec4 *)(p + u), b = *(const vec4 *)(p + u + stride);
            a += x * (*(const vec4 *)(p + u + 1) - a), b += x * (*(const vec4 *)(p + u + stride + 1) - b);
            *(vec4 *)(out + v * SIDE + u) = a + y * (b - a);
        }
}

/* Under a window of unit length, without the mean. Returns the squared length of what is left. */
static inline float centre(float *restrict values, const float *restrict window) {
    for (int i = 0; i < AREA; i++) values[i] *= window[i];
    float mean = dot(values, window);
    for (int i = 0; i < AREA; i++) values[i] -= mean * window[i];
    return dot(values, values) + 1e-3f;
}

/* The template T and its derivatives J by the warp, less what gain and offset explain. Returns T's variance.
 */
static inline float prepare(const float *cut, const float *window, int count, float *T, float J[][AREA]) {
    for (int v = 0; v < SIDE; v++)
        for (int u = 0; u < SIDE; u++) {
            const float *p = cut + (v + 1) * CUT + u + 1;
            T[v * SIDE + u] = *p;
            J[0][v * SIDE + u] = (p[1] - p[-1]) / 2, J[1][v * SIDE + u] = (p[CUT] - p[-CUT]) / 2;
        }
    for (int k = 2; k < count; k++)
        for (int i = 0; i < AREA; i++) J[k][i] = J[k / 2 - 1][i] * ((k % 2 ? i / SIDE : i % SIDE) - HALF);
    float variance = centre(T, window);
    for (int k = 0; k < count; k++) {
        centre(J[k], window);
        float along = dot(J[k], T) / variance;
        for (int i = 0; i < AREA; i++) J[k][i] -= along * T[i];
    }
    return variance;
}

KERNEL void cut_patches(int width, int height, const float *pixels, int count, const float *at, float *out) {
    for (int i = 0; i < count; i++)
        sample((Image){pixels, width, height}, at + 2 * i, (float[]){1, 0, 0, 1}, CUT, out + i * CUT * CUT);
}

KERNEL void follow_patches(int width, int height, const float *earlier, const float *later,
                           const float *window, int count, const float *from, const float *warps, int steps,
                           float *at, float *correlations) {
    for (int i = 0; i < count; i++, at += 2) {
        float cut[CUT * CUT], T[AREA], I[AREA], J[2][AREA], start[2] = {at[0], at[1]}, first = 0, last = 0;
        sample((Image){earlier, width, height}, from + 2 * i, warps + 4 * i, CUT, cut);
        float variance = prepare(cut, window, 2, T, J);
        float xx = dot(J[0], J[0]), xy = dot(J[0], J[1]), yy = dot(J[1], J[1]);
        float damping = 0.02f * (xx + yy) + 0.05f;
        xx += damping, yy += damping;
        for (int step = 0; step < steps; step++) {
            sample_upright((Image){later, width, height}, at, I);
            float gain = sqrtf(variance / centre(I, window));
            last = gain * dot(I, T) / variance, first = step ? first : last;
            float bx = dot(J[0], I), by = dot(J[1], I), scale = gain / (xx * yy - xy * xy);
            float dx = CLAMP(scale * (yy * bx - xy * by), -2, 2),
                  dy = CLAMP(scale * (xx * by - xy * bx), -2, 2);
            at[0] -= dx, at[1] -= dy;
            if (dx * dx + dy * dy < 0.003f) break;
        }
        if (last < first - 0.01f) at[0] = start[0], at[1] = start[1], last = first; /* it ran away */
        correlations[i] = last;
    }
}

/* Gaussian elimination from the last row up, which leaves the Schur complement onto the first two in H. */
static inline void solve(float H[6][6], float *b) {
    for (int k = 5; k > 1; k--)
        for (int row = 0; row < k; row++) {
            float share = H[row][k] / H[k][k];
            for (int column = 0; column < k; column++) H[row][column] -= share * H[k][column];
            b[row] -= share * b[k];
        }
    float damping = 0.003f * (H[0][0] + H[1][1]) + 0.01f, xx = H[0][0] + damping, yy = H[1][1] + damping;
    float det = xx * yy - H[0][1] * H[0][1], x = (yy * b[0] - H[0][1] * b[1]) / det;
    b[1] = (xx * b[1] - H[0][1] * b[0]) / det, b[0] = x;
    for (int k = 2; k < 6; k++) {
        for (int column = 0; column < k; column++) b[k] -= H[k][column] * b[column];
        b[k] /= H[k][k];
    }
}

KERNEL void align_warped_patches(int width, int height, const float *pixels, const float *window, int count,
                                 const float *cuts, const float *stiffness, int steps, float *at, float *A,
                                 float *out) {
    for (int i = 0; i < count; i++, at += 2, A += 4, out += 5) {
        float T[AREA], I[AREA], J[6][AREA], JJ[6][6], H[6][6], bent[6] = {0}, b[6];
        float variance = prepare(cuts + i * CUT * CUT, window, 6, T, J);
        for (int row = 0; row < 6; row++)
            for (int column = 0; column <= row; column++)
                JJ[row][column] = JJ[column][row] = dot(J[row], J[column]);
        for (int step = 0; step < steps; step++) {
            sample((Image){pixels, width, height}, at, A, SIDE, I);
            float gain = sqrtf(variance / centre(I, window)), correlation = gain * dot(I, T) / variance;
            float residual = MAX(2 * variance * (1 - correlation), 0), prior = stiffness[i] * (residual + 1);
            memcpy(H, JJ, sizeof H);
            for (int k = 0; k < 6; k++) b[k] = gain * dot(J[k], I);
            for (int k = 2; k < 6; k++) H[k][k] += prior, b[k] -= prior * bent[k];
            solve(H, b);
            for (int k = 0; k < 6; k++) b[k] = k < 2 ? CLAMP(b[k], -1, 1) : CLAMP(b[k], -0.15f, 0.15f);
            for (int k = 2; k < 6; k++) bent[k] += b[k];
            for (int row = 0; row < 2; row++) {
                float u = A[2 * row], v = A[2 * row + 1];
                at[row] -= u * b[0] + v * b[1];
                A[2 * row] -= u * b[2] + v * b[4], A[2 * row + 1] -= u * b[3] + v * b[5];
            }
            out[0] = H[0][0], out[1] = H[0][1], out[2] = H[1][1], out[3] = residual, out[4] = correlation;
            float moved = b[0] * b[0] + b[1] * b[1];
            for (int k = 2; k < 6; k++) moved += 4 * b[k] * b[k];
            if (moved < 0.001f) break;
        }
    }
}
