/* Runs the average and the landmark network on random shapes, rates and gaps, in buffers of exact size. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "average.h"
#include "landmark_net.h"

static unsigned long state = 1;

static double uniform(double low, double high) {
    state = (state * 1103515245 + 12345) % 2147483648;
    return low + (high - low) * (double)state / 2147483648.0;
}

static int average_once(int round) {
    double rate_hz = round % 7 ? uniform(100, 960) : 100, size_uv = pow(10, uniform(-3, 8)) * (round % 11 != 0);
    fb_beats b = {.n_leads = (int)uniform(1, 13), .rate_hz = rate_hz, .n_beats = (int)uniform(3, 40)};
    b.before = (int)ceil(0.45 * rate_hz);
    b.length = b.before + (int)ceil(0.6 * rate_hz);
    b.at = malloc(sizeof *b.at * (size_t)b.n_beats);
    b.at[0] = b.before + fb_average_slack(rate_hz) + 0.001;
    for (int i = 1; i < b.n_beats; i++)
        b.at[i] = b.at[i - 1] + uniform(0, round % 2 ? 0.2 : 2) * rate_hz;
    b.n_samples = (int)b.at[b.n_beats - 1] + 1 + b.length - b.before + fb_average_slack(rate_hz);
    float *signal = malloc(sizeof *signal * (size_t)(b.n_leads * b.n_samples));
    for (int i = 0; i < b.n_leads * b.n_samples; i++)
        signal[i] = uniform(0, 1) < 0.001 * (round % 3) ? NAN : (float)(size_uv * pow(uniform(-1, 1), 21));
    b.signal = signal;
    b.usable = malloc((size_t)(b.n_leads * b.n_beats));
    for (int i = 0; i < b.n_leads * b.n_beats; i++)
        b.usable[i] = uniform(0, 1) < 0.9;
    float *work = malloc(sizeof *work * fb_average_work_size(&b)), weight[12];
    float *mean = malloc(sizeof *mean * (size_t)(b.n_leads * b.length));
    fb_average(&b, work, mean, weight);
    int sound = 1;
    for (int i = 0; i < b.n_leads * b.length; i++)
        sound &= isfinite(mean[i]) && weight[i / b.length] >= 0;
    free(b.at), free(signal), free(b.usable), free(work), free(mean);
    return sound;
}

/* Unit biases and zero weights add 1 in each layer; the last layer passes channel 0 on. */
static int network_counts_its_layers(void) {
    enum { W = FB_LANDMARK_WIDTH, N = 2 * FB_LANDMARK_BLOCK, MARGIN = 20, ONE = W * W + W, THREE = 3 * W * W + W };
    static float weights[2 * ONE + 2 * THREE], in[N * W], out[N * W], work[2 * (N + 2 * MARGIN) * W];
    weights[ONE - W] = weights[ONE + THREE - W] = weights[ONE + 2 * THREE - W] = weights[ONE + 2 * THREE] = 1;
    fb_landmark_net(weights, (const int[]){1, MARGIN}, 2, MARGIN, in, N, work, out);
    return out[0] == 3 && out[(N - 1) * W] == 3;
}

int main(void) {
    int sound = network_counts_its_layers();
    for (int round = 0; round < 150; round++)
        sound &= average_once(round);
    puts(sound ? "ok" : "a result is wrong");
    return !sound;
}
