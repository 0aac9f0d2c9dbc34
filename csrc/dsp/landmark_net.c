#include "landmark_net.h"

#include <string.h>

enum { WIDTH = FB_LANDMARK_WIDTH };

/* A layer of three taps adds its rectified output to its input. It returns the next layer's weights.
 * The lanes are output channels and never mix, so their number changes the speed and not the result. */
#define DEFINE_LAYER(name, LANES)                                                                                      \
    static const float *name(const float *restrict weights, int n_taps, int dilation, const float *restrict in,        \
                             int n_instants, float *restrict out) {                                                    \
        typedef float lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));                \
        enum { PARTS = WIDTH / LANES, TOGETHER = LANES == WIDTH ? 8 : 4 };                                             \
        const float *bias = weights + n_taps * WIDTH * WIDTH;                                                          \
        for (int t = 0; t < n_instants; t += TOGETHER) {                                                               \
            lanes sum[TOGETHER * PARTS];                                                                               \
            for (int j = 0; j < TOGETHER * PARTS; j++) sum[j] = ((const lanes *)bias)[j % PARTS];                      \
            for (int tap = 0; tap < n_taps; tap++) {                                                                   \
                const float *x = in + (t + (tap - n_taps / 2) * dilation) * WIDTH;                                     \
                const lanes *w = (const lanes *)(weights + tap * WIDTH * WIDTH);                                       \
                for (int i = 0; i < WIDTH; i++)                                                                        \
                    for (int j = 0; j < TOGETHER * PARTS; j++)                                                         \
                        sum[j] += x[j / PARTS * WIDTH + i] * w[i * PARTS + j % PARTS];                                 \
            }                                                                                                          \
            float *to = out + t * WIDTH;                                                                               \
            for (int j = 0; j < TOGETHER * PARTS; j++) ((lanes *)to)[j] = sum[j];                                      \
            if (n_taps > 1)                                                                                            \
                for (int c = 0; c < TOGETHER * WIDTH; c++) to[c] = in[t * WIDTH + c] + (to[c] > 0 ? to[c] : 0);        \
        }                                                                                                              \
        return bias + WIDTH;                                                                                           \
    }

DEFINE_LAYER(layer_of_4, 4)
#ifdef __x86_64__
__attribute__((target("avx2"))) DEFINE_LAYER(layer_of_8, 8)
__attribute__((target("avx512f"))) DEFINE_LAYER(layer_of_16, 16)
#define layer (__builtin_cpu_supports("avx512f") ? layer_of_16 : __builtin_cpu_supports("avx2") ? layer_of_8 : layer_of_4)
#else
#define layer layer_of_4
#endif

void fb_landmark_net(const float *weights, const int *dilations, int n_layers, int margin, const float *in,
                     int n_instants, float *work, float *out) {
    size_t size = (size_t)(n_instants + 2 * margin) * WIDTH;
    float *hidden[2] = {work + margin * WIDTH, work + size + margin * WIDTH};
    memset(work, 0, 2 * size * sizeof *work);
    weights = layer(weights, 1, 0, in, n_instants, hidden[0]);
    for (int i = 0; i < n_layers; i++)
        weights = layer(weights, 3, dilations[i], hidden[i % 2], n_instants, hidden[(i + 1) % 2]);
    layer(weights, 1, 0, hidden[n_layers % 2], n_instants, out);
}
