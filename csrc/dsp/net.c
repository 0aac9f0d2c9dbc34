#include "net.h"

#include "lanes.h"

#define HIDDEN 48
#define HEADS 2
#define VALUES 32 /* what a lead says, in HEADS equal parts, each with a weight of its own */
#define SAID (VALUES + 4)

#define CONVOLUTIONS 4
static const struct {
    int taps, channels;
} CONVOLUTION[CONVOLUTIONS] = {{7, 16}, {5, 16}, {5, 32}, {5, 32}}; /* each with a stride of 2 */
#define WIDEST (125 * 16)
#define POOLED 64

static size_t layer_size(int n_in, int n_out) { return (size_t)(n_in + 1) * (size_t)n_out; }

static size_t vote_size(int n_inputs) {
    return layer_size(n_inputs, HIDDEN) + layer_size(HIDDEN, SAID) + layer_size(VALUES, VALUES) +
           layer_size(VALUES, FB_OUTPUTS);
}

size_t fb_net_weight_count(void) {
    size_t count = vote_size(FB_BEAT_INPUTS) + vote_size(FB_CLASS_INPUTS);
    for (int k = 0, channels = 1; k < CONVOLUTIONS; channels = CONVOLUTION[k++].channels)
        count += layer_size(CONVOLUTION[k].taps * channels, CONVOLUTION[k].channels);
    return count + layer_size(POOLED, VALUES) + layer_size(VALUES, FB_OUTPUTS);
}

fb_nets fb_net_split(const float *weights) {
    const float *class = weights + vote_size(FB_BEAT_INPUTS);
    return (fb_nets){weights, class, class + vote_size(FB_CLASS_INPUTS)};
}

/* Inlined with a constant n_out, the sums stay in vector registers. Returns the next layer's weights. */
static inline __attribute__((always_inline)) const float *dense(const float *weights, const float *in, int n_in,
                                                                float *out, const int n_out, float least) {
    fb_v4 sums[HIDDEN / FB_LANES];
    const float *bias = weights + n_in * n_out;
    for (int j = 0; j < n_out / FB_LANES; j++) sums[j] = fb_load(bias + j * FB_LANES);
    for (int i = 0; i < n_in; i++)
        for (int j = 0; j < n_out / FB_LANES; j++) sums[j] += fb_load(weights + i * n_out + j * FB_LANES) * in[i];
    for (int j = 0; j < n_out / FB_LANES; j++) fb_store(out + j * FB_LANES, fb_max4(sums[j], fb_splat(least)));
    return bias + n_out;
}
#define RECTIFIED 0.0f
#define LINEAR -1e30f

static void conclude(const float *weights, const float *in, int n_in, float *logits) {
    float hidden[VALUES];
    dense(dense(weights, in, n_in, hidden, VALUES, RECTIFIED), hidden, VALUES, logits, FB_OUTPUTS, LINEAR);
}

void fb_net_vote(const float *weights, const float *inputs, int n_inputs, int n_leads, float *logits) {
    float hidden[HIDDEN], said[SAID], pooled[VALUES] = {0}, total[HEADS] = {0};
    const float *rest = weights;
    for (int lead = 0; lead < n_leads; lead++) {
        rest = dense(weights, inputs + lead * n_inputs, n_inputs, hidden, HIDDEN, RECTIFIED);
        rest = dense(rest, hidden, HIDDEN, said, SAID, LINEAR);
        for (int head = 0; head < HEADS; head++) {
            float trust = fb_exp(said[VALUES + head]);
            total[head] += trust;
            for (int j = head * VALUES / HEADS; j < (head + 1) * VALUES / HEADS; j++) pooled[j] += trust * said[j];
        }
    }
    for (int j = 0; j < VALUES; j++) pooled[j] /= total[j / (VALUES / HEADS)];
    conclude(rest, pooled, VALUES, logits);
}

void fb_net_rhythm(const float *weights, const float *inputs, float *logits) {
    float buffers[2][WIDEST], pooled[POOLED] = {0};
    const float *in = inputs;
    int length = FB_RHYTHM_INPUTS, channels = 1;
    for (int k = 0; k < CONVOLUTIONS; k++) {
        const int n_in = CONVOLUTION[k].taps * channels, n_out = CONVOLUTION[k].channels;
        float *out = buffers[k % 2];
        length = (length - CONVOLUTION[k].taps) / 2 + 1;
        for (int t = 0; t < length; t++) {
            if (n_out == 16) dense(weights, in + 2 * t * channels, n_in, out + t * 16, 16, RECTIFIED);
            else dense(weights, in + 2 * t * channels, n_in, out + t * 32, 32, RECTIFIED);
        }
        weights += layer_size(n_in, n_out);
        in = out, channels = n_out;
    }
    for (int t = 0; t < length; t++)
        for (int j = 0; j < POOLED / 2; j++) {
            pooled[j] += in[t * channels + j] / (float)length;
            pooled[POOLED / 2 + j] = fb_max(pooled[POOLED / 2 + j], in[t * channels + j]);
        }
    conclude(weights, pooled, POOLED, logits);
}

void fb_net_softmax(float *logits, int n) {
    float top = logits[0], total = 0.0f;
    for (int k = 1; k < n; k++) top = fb_max(top, logits[k]);
    for (int k = 0; k < n; k++) total += logits[k] = fb_exp(logits[k] - top);
    for (int k = 0; k < n; k++) logits[k] /= total;
}
