/* Shared by the kernels. They are plain C on contiguous arrays, with the shapes in signatures.py. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* One build serves every x86 processor: the loader picks the widest variant that it can run. */
#ifdef KERNEL /* the build has chosen */
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define KERNEL __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), flatten))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define KERNEL __attribute__((target_clones("avx2", "default"), flatten))
#else
#define KERNEL
#if defined(__x86_64__) && (defined(__clang__) || !defined(__AVX2__))
#define NARROW 1 /* musl's loader cannot pick, and clang leaves many loops without vectors */
#endif
#endif
#ifndef NARROW
#define NARROW 0
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLAMP(a, low, high) MIN(MAX(a, low), high)

static inline float between(float x, float low, float high) {
    x = MAX(x, low);
    return MIN(x, high);
}

#ifdef __x86_64__
#define LANES 8
#else
#define LANES 4 /* NEON's width: a wider vector would be kept in memory */
#endif
typedef float vec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef float four __attribute__((vector_size(16), aligned(4), may_alias));
typedef uint16_t two __attribute__((aligned(1), may_alias)); /* bytes side by side, anywhere */

/* libm's would keep the loops from being vectorised. Both are good to about 1e-6. */
static inline float exponential(float x) {
    float halvings = CLAMP(x * 1.44269504f, -100, 100);
    int whole = (int)(halvings + 128.5f) - 128;
    float t = (halvings - whole) * 0.69314718f;
    union {
        int32_t bits;
        float value;
    } power = {(whole + 127) << 23};
    return power.value *
           (1 + t * (1 + t * (1 / 2.f + t * (1 / 6.f + t * (1 / 24.f + t * (1 / 120.f + t * (1 / 720.f)))))));
}

static inline float logarithm(float x) {
    union {
        float value;
        int32_t bits;
    } number = {x};
    int whole = (number.bits - 0x3f3504f3) >> 23; /* leaves a factor between 1/√2 and √2 */
    number.bits -= whole * (1 << 23);
    float t = (number.value - 1) / (number.value + 1), t2 = t * t;
    return whole * 0.69314718f + 2 * t * (1 + t2 * (1 / 3.f + t2 * (1 / 5.f + t2 * (1 / 7.f))));
}

/* (W⁻¹ + variance)⁻¹ in place, for the entries xx, xy and yy of a symmetric W. */
static inline void floored(double *W, double variance) {
    const double det = variance * MAX(W[0] * W[2] - W[1] * W[1], 0);
    const double scale = 1 / (1 + variance * (W[0] + W[2] + det));
    W[0] = (W[0] + det) * scale, W[1] *= scale, W[2] = (W[2] + det) * scale;
}
