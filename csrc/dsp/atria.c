#include "atria.h"

#include "layers.h"

#define GATES 3 /* reset, update and candidate, as PyTorch orders them */
#define OUTPUTS 4
#define TIMING_ERROR 0.012f /* as a fraction of an interval: smaller changes are the sample rate's, not the heart's */

size_t fb_atria_weight_count(void) {
    return GATES * (fb_layer_size(FB_ATRIA_INPUTS, FB_ATRIA_STATE) + fb_layer_size(FB_ATRIA_STATE, FB_ATRIA_STATE)) +
           fb_layer_size(FB_ATRIA_STATE, OUTPUTS);
}

static float log_size(float change) { return fb_log(fabsf(change) + TIMING_ERROR) + 3.0f; }

/* Ectopy and sinus arrhythmia are irregular too, but they repeat at some lag or change smoothly. */
void fb_atria_describe(fb_atria *atria, float rr_s, int early, int skipped, float *inputs) {
    const float log_rr = fb_log(rr_s);
    float *before = atria->log_rr;
    for (int lag = 0; !atria->begun && lag < FB_ATRIA_LAGS; lag++) before[lag] = log_rr;
    const float change = log_rr - before[0];
    *inputs++ = 2.0f * log_rr + 0.6f;
    *inputs++ = 3.0f * change;
    *inputs++ = change / (fabsf(change) + 0.05f);
    *inputs++ = log_size(change - before[0] + before[1]);
    for (int lag = 0; lag < FB_ATRIA_LAGS; lag++) *inputs++ = log_size(log_rr - before[lag]);
    *inputs++ = (float)early;
    *inputs = (float)skipped;
    memmove(before + 1, before, (FB_ATRIA_LAGS - 1) * sizeof *before);
    before[0] = log_rr, atria->begun = 1;
}

FB_WIDEST_VECTORS static float step(float *state, const float *weights, const float *inputs) {
    float heard[GATES][FB_ATRIA_STATE], kept[GATES][FB_ATRIA_STATE], logits[OUTPUTS];
    for (int gate = 0; gate < GATES; gate++) {
        weights = fb_dense(weights, inputs, FB_ATRIA_INPUTS, heard[gate], FB_ATRIA_STATE, FB_LINEAR);
        weights = fb_dense(weights, state, FB_ATRIA_STATE, kept[gate], FB_ATRIA_STATE, FB_LINEAR);
    }
    for (int j = 0; j < FB_ATRIA_STATE; j++) {
        const float reset = fb_chance(heard[0][j] + kept[0][j]), update = fb_chance(heard[1][j] + kept[1][j]);
        const float candidate = 2.0f * fb_chance(2.0f * (heard[2][j] + reset * kept[2][j])) - 1.0f; /* tanh */
        state[j] = candidate + update * (state[j] - candidate);
    }
    fb_dense(weights, state, FB_ATRIA_STATE, logits, OUTPUTS, FB_LINEAR);
    return logits[0];
}

float fb_atria_step(fb_atria *atria, const float *weights, const float *inputs) {
    return step(atria->state, weights, inputs);
}
