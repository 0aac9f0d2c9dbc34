/* What the detector's networks are built from. A layer's weights are a matrix of inputs by outputs, then its biases. */
#ifndef FB_LAYERS_H
#define FB_LAYERS_H

#include <stddef.h>

#include "lanes.h"

#define FB_INLINE static inline __attribute__((always_inline))

/* Each output is summed in one order whatever the vectors' width, so every version gives the same bits. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define FB_WIDEST_VECTORS __attribute__((target_clones("avx512f", "avx2", "default")))
#define FB_WIDE 8
#define FB_SIXTEEN_LANES __attribute__((target("avx512f")))
#define fb_has_sixteen_lanes() __builtin_cpu_supports("avx512f")
#else
#define FB_WIDEST_VECTORS
#define FB_WIDE 4
#define FB_SIXTEEN_LANES
#define fb_has_sixteen_lanes() 0
#endif
/* A vector wider than the processor's own is kept in memory, and is many times slower. */
typedef float fb_wide __attribute__((vector_size(FB_WIDE * sizeof(float)), aligned(sizeof(float)), may_alias));

#define FB_WIDEST_LAYER 64
#define FB_RECTIFIED 0.0f
#define FB_LINEAR (-1e30f)

static inline size_t fb_layer_size(int n_in, int n_out) { return (size_t)(n_in + 1) * (size_t)n_out; }

/* n_in is even. Inlined with a constant n_out, the sums stay in vector registers. Returns the next layer's weights. */
FB_INLINE const float *fb_dense(const float *weights, const float *in, int n_in, float *out, const int n_out,
                                float least) {
    float even[FB_WIDEST_LAYER], odd[FB_WIDEST_LAYER];
    const float *bias = weights + n_in * n_out;
    for (int j = 0; j < n_out; j++) even[j] = bias[j], odd[j] = 0.0f;
    for (int i = 0; i < n_in; i += 2, weights += 2 * n_out) {
        for (int j = 0; j < n_out; j++) even[j] += weights[j] * in[i], odd[j] += weights[n_out + j] * in[i + 1];
    }
    for (int j = 0; j < n_out; j++) out[j] = fb_max(even[j] + odd[j], least);
    return bias + n_out;
}

static inline float fb_chance(float logit) { return 1.0f / (1.0f + fb_exp(-logit)); }

static inline void fb_softmax(float *logits, int n) {
    float top = logits[0], total = 0.0f;
    for (int k = 1; k < n; k++) top = fb_max(top, logits[k]);
    for (int k = 0; k < n; k++) total += logits[k] = fb_exp(logits[k] - top);
    for (int k = 0; k < n; k++) logits[k] /= total;
}

#endif
