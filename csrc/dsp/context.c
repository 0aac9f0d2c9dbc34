#include "context.h"

#include "layers.h"

#define FILTER_TAPS 32 /* 256 ms at 125 Hz */
#define TAPS 3
#define GATES 4   /* the leads are weighed anew for each quarter of the channels */
#define OUTPUTS 8 /* of either head, filled up to whole vectors */
#define AT_ONCE 4 /* frames that share each load of a weight; loading them is what takes the time */
#define BAND 16   /* channels that are summed at once; with AT_ONCE frames, their sums fill half of the registers */
#define FEW 2     /* frames that are read at once when no more have come, as is usual while the rhythm is in doubt */
#define UNIT_UV 100.0f
#define REACH_FRAMES 143 /* all that the layers together look back */
#define JOINT_REACH_FRAMES 81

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

typedef float frames[AT_ONCE][FB_JOINT_WIDTH];

/* One layer, for several frames. in[tap][f] points at frame f's inputs for that tap. Each output is summed in one
 * order, so neither the vectors' width nor a frame's place among the others changes a bit. */
#define DEFINE_APPLY(name, LANES)                                                                                      \
    FB_INLINE const float *name(const float *weights, const float *in[][AT_ONCE], const int n_taps, const int n_in,    \
                                const int n_out, frames out, const int at_once) {                                      \
        typedef float lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));    \
        const float *bias = weights + n_taps * n_in * n_out;                                                           \
        /* Fewer frames, or more lanes, leave room in the registers for more channels. */                              \
        const int band = LANES == 16 ? n_out : at_once == AT_ONCE ? BAND : n_out * LANES / 8;                          \
        for (int first = 0; first < n_out; first += band) {                                                            \
            const float *row = weights + first;                                                                        \
            lanes sum[AT_ONCE][FB_JOINT_WIDTH / LANES];                                                                \
            for (int f = 0; f < at_once; f++)                                                                          \
                for (int v = 0; v < band / LANES; v++) sum[f][v] = ((const lanes *)(bias + first))[v];                 \
            for (int tap = 0; tap < n_taps; tap++)                                                                     \
                for (int i = 0; i < n_in; i++, row += n_out)                                                           \
                    for (int f = 0; f < at_once; f++)                                                                  \
                        for (int v = 0; v < band / LANES; v++) sum[f][v] += ((const lanes *)row)[v] * in[tap][f][i];   \
            for (int f = 0; f < at_once; f++)                                                                          \
                for (int v = 0; v < band / LANES; v++) ((lanes *)(out[f] + first))[v] = sum[f][v];                     \
        }                                                                                                              \
        return bias + n_out;                                                                                           \
    }

DEFINE_APPLY(apply_wide, FB_WIDE)
DEFINE_APPLY(apply_in_16, 16)

/* Constants, for each of which the code is compiled anew. */
typedef struct {
    int frames, lanes;
} batch;

FB_INLINE const float *apply(const float *weights, const float *in[][AT_ONCE], const int n_taps, const int n_in,
                             const int n_out, frames out, const batch at_once) {
    return at_once.lanes == 16 ? apply_in_16(weights, in, n_taps, n_in, n_out, out, at_once.frames)
                               : apply_wide(weights, in, n_taps, n_in, n_out, out, at_once.frames);
}

/* One causal convolution. Each layer but the first adds to `signal`. Returns the next layer's weights. */
FB_INLINE const float *convolve(const float *weights, float *past, const int stride, int64_t frame, int dilation,
                                const int n_in, const int n_out, const int first, frames signal, const batch at_once) {
    const float *in[TAPS][AT_ONCE];
    frames out;
    for (int f = 0; f < at_once.frames; f++) {
        memcpy(past + stride * ((frame + f) & (FB_PAST_FRAMES - 1)), signal[f], sizeof(float) * (size_t)n_in);
        for (int tap = 0; tap < TAPS; tap++)
            in[tap][f] = past + stride * ((frame + f - (TAPS - 1 - tap) * dilation) & (FB_PAST_FRAMES - 1));
    }
    weights = apply(weights, in, TAPS, n_in, n_out, out, at_once);
    for (int f = 0; f < at_once.frames; f++)
        for (int j = 0; j < n_out; j++) signal[f][j] = (first ? 0.0f : signal[f][j]) + fb_max(out[f][j], 0.0f);
    return weights;
}

/* The first layer takes the log of each filter's size. So a lead's sign does not matter, and its gain is an offset.
 * Returns the weights of the lead's head. */
FB_INLINE const float *read_lead(fb_context *context, const float *weights, const fb_front *front, int lead,
                                 int64_t frame, frames signal, const batch at_once) {
    float wave[FILTER_TAPS + (AT_ONCE - 1) * FB_FRAME / 2], inputs[FB_FRAME_INPUTS];
    const float *in[1][AT_ONCE];
    for (int i = 0; i < FILTER_TAPS + (at_once.frames - 1) * FB_FRAME / 2; i++)
        wave[i] = fb_smooth(front, lead, FB_FRAME * (frame + 1) - 2 * (FILTER_TAPS - i) + 1) * (1.0f / UNIT_UV);
    for (int f = 0; f < at_once.frames; f++) in[0][f] = wave + f * FB_FRAME / 2;
    weights = apply(weights, in, 1, FILTER_TAPS, FB_FILTERS, signal, at_once);
    for (int f = 0; f < at_once.frames; f++) {
        for (int j = 0; j < FB_FILTERS; j++) signal[f][j] = fb_log(1.0f + fabsf(signal[f][j]));
        fb_context_inputs(front, lead, frame + f, inputs);
        signal[f][FB_FILTERS] = fb_log(1.0f + inputs[FB_FRAME_INPUTS - 2] * (1.0f / UNIT_UV));
        signal[f][FB_FILTERS + 1] = 2.0f * inputs[FB_FRAME_INPUTS - 1];
    }
    weights = convolve(weights, &context->lead_past[lead][0][0][0], FB_FILTERS + 2, frame, 1, FB_FILTERS + 2,
                       FB_LEAD_WIDTH, 1, signal, at_once);
    for (int k = 1; k < FB_LEAD_LAYERS; k++)
        weights = convolve(weights, &context->lead_past[lead][k][0][0], FB_FILTERS + 2, frame, LEAD_DILATION[k],
                           FB_LEAD_WIDTH, FB_LEAD_WIDTH, 0, signal, at_once);
    return weights;
}

/* Reads a batch of frames from `frame` on. Those at or past `end` have not come yet, and are read again later. */
FB_INLINE void read_frames(fb_context *context, const float *weights, const fb_front *front, int64_t frame, int64_t end,
                           const batch at_once) {
    const int count = end - frame < at_once.frames ? (int)(end - frame) : at_once.frames;
    const int matters = frame + at_once.frames > end - JOINT_REACH_FRAMES; /* to the joint layers */
    float total[AT_ONCE][GATES] = {{0}}, said[OUTPUTS];
    frames signal, joint = {{0}};
    const int gated = FB_LEAD_WIDTH / GATES;
    for (int lead = 0; lead < front->n_leads; lead++) {
        const float *head = read_lead(context, weights, front, lead, frame, signal, at_once);
        if (!matters) continue;
        for (int f = 0; f < count; f++) {
            fb_dense(head, signal[f], FB_LEAD_WIDTH, said, OUTPUTS, FB_LINEAR);
            for (int gate = 0; gate < GATES; gate++) {
                const float trust = fb_exp(said[gate]);
                total[f][gate] += trust;
                for (int j = gate * gated; j < (gate + 1) * gated; j++) joint[f][j] += trust * signal[f][j];
            }
        }
        context->view.noise[lead] = fb_chance(said[GATES]);
    }
    if (!matters) return;
    for (int f = 0; f < count; f++)
        for (int gate = 0; gate < GATES; gate++)
            for (int j = gate * gated; j < (gate + 1) * gated; j++) joint[f][j] /= total[f][gate];
    weights = convolve(weights + lead_weight_count(), &context->joint_past[0][0][0], FB_JOINT_WIDTH, frame, 1,
                       FB_LEAD_WIDTH, FB_JOINT_WIDTH, 1, joint, at_once);
    for (int k = 1; k < FB_JOINT_LAYERS; k++)
        weights = convolve(weights, &context->joint_past[k][0][0], FB_JOINT_WIDTH, frame, JOINT_DILATION[k],
                           FB_JOINT_WIDTH, FB_JOINT_WIDTH, 0, joint, at_once);
    fb_dense(weights, joint[count - 1], FB_JOINT_WIDTH, said, OUTPUTS, FB_LINEAR);
    fb_softmax(said, FB_RHYTHMS);
    memcpy(context->view.rhythm, said, sizeof context->view.rhythm);
    context->view.qrs = said[FB_RHYTHMS];
}

FB_INLINE void read_up_to(fb_context *context, const float *weights, const fb_front *front, int64_t end,
                          const int lanes) {
    int64_t frame = context->n_frames;
    for (; end - frame > FEW; frame += AT_ONCE) read_frames(context, weights, front, frame, end, (batch){AT_ONCE, lanes});
    if (frame < end) read_frames(context, weights, front, frame, end, (batch){FEW, lanes});
}

FB_WIDEST_VECTORS static void read_wide(fb_context *context, const float *weights, const fb_front *front, int64_t end) {
    read_up_to(context, weights, front, end, FB_WIDE);
}

FB_SIXTEEN_LANES static void read_in_16(fb_context *context, const float *weights, const fb_front *front, int64_t end) {
    read_up_to(context, weights, front, end, 16);
}

const fb_view *fb_context_view(fb_context *context, const float *weights, const fb_front *front) {
    const int64_t n_frames = fb_front_settled_bins(front) / FB_FRAME_BINS;
    if (context->n_frames < n_frames - REACH_FRAMES) context->n_frames = n_frames - REACH_FRAMES;
    (fb_has_sixteen_lanes() ? read_in_16 : read_wide)(context, weights, front, n_frames);
    if (context->n_frames < n_frames) context->n_frames = n_frames;
    return &context->view;
}
