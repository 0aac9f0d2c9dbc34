#include "landmark_net.h"

#include <string.h>

enum { WIDTH = FB_LANDMARK_WIDTH, TOGETHER = FB_LANDMARK_BLOCK };

/* The lanes are output channels and never mix, so a wider unit changes the speed and not the result. */
#if defined(__x86_64__) && defined(__GLIBC__)
#define WIDEST_UNIT __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define WIDEST_UNIT
#endif
#define EACH_CHANNEL _Pragma("GCC unroll 4") for (int c = 0; c < WIDTH; c++)

/* A layer of three taps adds its rectified output to its input. Returns the next layer's weights. */
WIDEST_UNIT static const float *layer(const float *restrict weights, int n_taps, int dilation,
                                      const float *restrict in, int n_instants, float *restrict out) {
    const float *bias = weights + n_taps * WIDTH * WIDTH;
    for (int t = 0; t < n_instants; t += TOGETHER) {
        float sum[TOGETHER][WIDTH];
        for (int k = 0; k < TOGETHER; k++)
            EACH_CHANNEL sum[k][c] = bias[c];
        for (int tap = 0; tap < n_taps; tap++) {
            const float *x = in + (t + (tap - n_taps / 2) * dilation) * WIDTH, *w = weights + tap * WIDTH * WIDTH;
            for (int i = 0; i < WIDTH; i++)
                for (int k = 0; k < TOGETHER; k++)
                    EACH_CHANNEL sum[k][c] += x[k * WIDTH + i] * w[i * WIDTH + c];
        }
        for (int k = 0; k < TOGETHER; k++) {
            int at = (t + k) * WIDTH;
            if (n_taps == 1)
                EACH_CHANNEL out[at + c] = sum[k][c];
            else
                EACH_CHANNEL out[at + c] = in[at + c] + (sum[k][c] > 0 ? sum[k][c] : 0);
        }
    }
    return bias + WIDTH;
}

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
