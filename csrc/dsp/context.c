#include "context.h"

#include "layers.h"

#define FILTER_TAPS 32 /* 256 ms at 125 Hz */
#define TAPS 3
#define GATES 4   /* the leads are weighed anew for each quarter of the channels */
#define OUTPUTS 8 /* of either head, filled up to whole vectors */
#define UNIT_UV 100.0f
#define REACH_FRAMES 143 /* all that the layers together look back */

static const int LEAD_DILATION[FB_LEAD_LAYERS] = {1, 2, 4, 8, 16};
static const int JOINT_DILATION[FB_JOINT_LAYERS] = {1, 3, 9, 27};

static size_t lead_weight_count(void) {
    return fb_layer_size(FILTER_TAPS, FB_FILTERS) + fb_layer_size(TAPS * (FB_FILTERS + 2), FB_LEAD_WIDTH) +
           (FB_LEAD_LAYERS - 1) * fb_layer_size(TAPS * FB_LEAD_WIDTH, FB_LEAD_WIDTH) +
           fb_layer_size(FB_LEAD_WIDTH, OUTPUTS);
}

size_t fb_context_weight_count(void) {
    return lead_weight_count() + fb_layer_size(TAPS * FB_LEAD_WIDTH, FB_JOINT_WIDTH) +
           (FB_JOINT_LAYERS - 1) * fb_layer_size(TAPS * FB_JOINT_WIDTH, FB_JOINT_WIDTH) +
           fb_layer_size(FB_JOINT_WIDTH, OUTPUTS);
}

void fb_context_inputs(const fb_front *front, int lead, int64_t frame, float *inputs) {
    const int64_t bin = FB_FRAME_BINS * frame;
    for (int i = 0; i < FB_FRAME / 2; i++) *inputs++ = fb_smooth(front, lead, FB_FRAME * frame + 2 * i + 1);
    *inputs++ = fb_max(fb_bend(front, lead, bin), fb_bend(front, lead, bin + 1));
    *inputs = 0.5f * (fb_hole(front, lead, bin) + fb_hole(front, lead, bin + 1));
}

/* One causal convolution. Each layer but the first adds to `signal`. Returns the next layer's weights. */
FB_INLINE const float *convolve(const float *weights, float *past, const int stride, int64_t frame, int dilation,
                                const int n_in, const int n_out, int first, float *signal) {
    float in[TAPS * FB_JOINT_WIDTH], out[FB_JOINT_WIDTH];
    memcpy(past + stride * (frame & (FB_PAST_FRAMES - 1)), signal, sizeof(float) * (size_t)n_in);
    for (int tap = 0; tap < TAPS; tap++) {
        const int64_t then = (frame - (TAPS - 1 - tap) * dilation) & (FB_PAST_FRAMES - 1);
        memcpy(in + tap * n_in, past + stride * then, sizeof(float) * (size_t)n_in);
    }
    weights = fb_dense(weights, in, TAPS * n_in, out, n_out, FB_RECTIFIED);
    for (int j = 0; j < n_out; j++) signal[j] = first ? out[j] : signal[j] + out[j];
    return weights;
}

/* The first layer takes the log of each filter's size. So a lead's sign does not matter, and its gain is an offset. */
FB_INLINE void read_lead(fb_context *context, const float *weights, const fb_front *front, int lead, int64_t frame,
                         float *signal, float *said) {
    float wave[FILTER_TAPS], inputs[FB_FRAME_INPUTS];
    for (int i = 0; i < FILTER_TAPS; i++)
        wave[i] = fb_smooth(front, lead, FB_FRAME * (frame + 1) - 2 * (FILTER_TAPS - i) + 1) * (1.0f / UNIT_UV);
    weights = fb_dense(weights, wave, FILTER_TAPS, signal, FB_FILTERS, FB_LINEAR);
    for (int j = 0; j < FB_FILTERS; j++) signal[j] = fb_log(1.0f + fabsf(signal[j]));
    fb_context_inputs(front, lead, frame, inputs);
    signal[FB_FILTERS] = fb_log(1.0f + inputs[FB_FRAME_INPUTS - 2] * (1.0f / UNIT_UV));
    signal[FB_FILTERS + 1] = 2.0f * inputs[FB_FRAME_INPUTS - 1];
    weights = convolve(weights, &context->lead_past[lead][0][0][0], FB_FILTERS + 2, frame, 1, FB_FILTERS + 2,
                       FB_LEAD_WIDTH, 1, signal);
    for (int k = 1; k < FB_LEAD_LAYERS; k++)
        weights = convolve(weights, &context->lead_past[lead][k][0][0], FB_FILTERS + 2, frame, LEAD_DILATION[k],
                           FB_LEAD_WIDTH, FB_LEAD_WIDTH, 0, signal);
    fb_dense(weights, signal, FB_LEAD_WIDTH, said, OUTPUTS, FB_LINEAR);
}

FB_WIDEST_VECTORS static void read_frame(fb_context *context, const float *weights, const fb_front *front,
                                         int64_t frame) {
    float signal[FB_FILTERS + 2], joint[FB_JOINT_WIDTH] = {0}, total[GATES] = {0}, said[OUTPUTS];
    const int gated = FB_LEAD_WIDTH / GATES;
    for (int lead = 0; lead < front->n_leads; lead++) {
        read_lead(context, weights, front, lead, frame, signal, said);
        for (int gate = 0; gate < GATES; gate++) {
            const float trust = fb_exp(said[gate]);
            total[gate] += trust;
            for (int j = gate * gated; j < (gate + 1) * gated; j++) joint[j] += trust * signal[j];
        }
        context->view.noise[lead] = fb_chance(said[GATES]);
    }
    for (int j = 0; j < FB_LEAD_WIDTH; j++) joint[j] /= total[j / gated];
    weights = convolve(weights + lead_weight_count(), &context->joint_past[0][0][0], FB_JOINT_WIDTH, frame, 1,
                       FB_LEAD_WIDTH, FB_JOINT_WIDTH, 1, joint);
    for (int k = 1; k < FB_JOINT_LAYERS; k++)
        weights = convolve(weights, &context->joint_past[k][0][0], FB_JOINT_WIDTH, frame, JOINT_DILATION[k],
                           FB_JOINT_WIDTH, FB_JOINT_WIDTH, 0, joint);
    fb_dense(weights, joint, FB_JOINT_WIDTH, said, OUTPUTS, FB_LINEAR);
    fb_softmax(said, FB_RHYTHMS);
    memcpy(context->view.rhythm, said, sizeof context->view.rhythm);
    context->view.qrs = said[FB_RHYTHMS];
}

const fb_view *fb_context_view(fb_context *context, const float *weights, const fb_front *front) {
    const int64_t n_frames = front->n_bins / FB_FRAME_BINS;
    if (context->n_frames < n_frames - REACH_FRAMES) context->n_frames = n_frames - REACH_FRAMES;
    while (context->n_frames < n_frames) read_frame(context, weights, front, context->n_frames++);
    return &context->view;
}
