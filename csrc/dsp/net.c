#include "net.h"

#include "context.h"
#include "layers.h"

#define HIDDEN 64
#define HEADS 2
#define VALUES 32 /* what a lead says, in HEADS equal parts, each with a weight of its own */
#define SAID (VALUES + 16)

static size_t vote_size(int n_inputs) {
    return fb_layer_size(n_inputs, HIDDEN) + fb_layer_size(HIDDEN, SAID) + fb_layer_size(VALUES, VALUES) +
           fb_layer_size(VALUES, FB_OUTPUTS);
}

size_t fb_net_weight_count(void) {
    return fb_context_weight_count() + vote_size(FB_BEAT_INPUTS) + vote_size(FB_CLASS_INPUTS);
}

fb_nets fb_net_split(const float *weights) {
    const float *beat = weights + fb_context_weight_count();
    return (fb_nets){weights, beat, beat + vote_size(FB_BEAT_INPUTS)};
}

FB_WIDEST_VECTORS static void vote(const float *weights, const float *inputs, int n_inputs, int n_leads, float *logits) {
    float hidden[HIDDEN], said[SAID], pooled[VALUES] = {0}, total[HEADS] = {0};
    const float *rest = weights;
    for (int lead = 0; lead < n_leads; lead++) {
        rest = fb_dense(weights, inputs + lead * n_inputs, n_inputs, hidden, HIDDEN, FB_RECTIFIED);
        rest = fb_dense(rest, hidden, HIDDEN, said, SAID, FB_LINEAR);
        for (int head = 0; head < HEADS; head++) {
            float trust = fb_exp(said[VALUES + head]);
            total[head] += trust;
            for (int j = head * VALUES / HEADS; j < (head + 1) * VALUES / HEADS; j++) pooled[j] += trust * said[j];
        }
    }
    for (int j = 0; j < VALUES; j++) pooled[j] /= total[j / (VALUES / HEADS)];
    rest = fb_dense(rest, pooled, VALUES, hidden, VALUES, FB_RECTIFIED);
    fb_dense(rest, hidden, VALUES, logits, FB_OUTPUTS, FB_LINEAR);
}

void fb_net_vote(const float *weights, const float *inputs, int n_inputs, int n_leads, float *logits) {
    vote(weights, inputs, n_inputs, n_leads, logits);
}
