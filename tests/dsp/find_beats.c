/* Runs the detector over a file of int32 counts and prints every event, floats in hexadecimal.
 * Usage: find_beats WEIGHTS COUNTS RATE_NUM RATE_DEN N_LEADS BLOCK_FRAMES */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "detector.h"

static void *read_file(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    assert(file && fseek(file, 0, SEEK_END) == 0);
    void *bytes = malloc(*size = (size_t)ftell(file));
    rewind(file);
    assert(fread(bytes, 1, *size, file) == *size);
    fclose(file);
    return bytes;
}

static void print(const fb_event *events, int count) {
    for (const fb_event *e = events; e < events + count; e++) {
        if (e->kind == FB_BEAT) {
            printf("beat %.6f %c %a %a %a %a\n", e->time_s, e->label, e->time_s, e->beat_logit, e->ventricular,
                   e->p_wave);
        } else if (e->kind == FB_TICK && e->now % (4 * FB_RATE_HZ) == 0) {
            printf("tick %ld %x %x %x %a\n", (long)e->now, e->leads.present, e->leads.railed, e->leads.quiet,
                   e->rhythm[FB_FIBRILLATION]);
        }
    }
}

int main(int argc, char **argv) {
    assert(argc == 7);
    size_t weights_size, counts_size;
    float *weights = read_file(argv[1], &weights_size), scales[FB_MAX_LEADS];
    int32_t *counts = read_file(argv[2], &counts_size);
    const long rate_num = atol(argv[3]), rate_den = atol(argv[4]);
    const size_t n_leads = (size_t)atoi(argv[5]), block = (size_t)atoi(argv[6]), n_frames = counts_size / 4 / n_leads;
    fb_detector *detector = malloc(sizeof *detector);
    fb_event *events = malloc(sizeof *events * FB_EVENTS_PER_S * (block * rate_den / rate_num + 1));
    for (int lead = 0; lead < FB_MAX_LEADS; lead++) scales[lead] = 1.0f;

    assert(fb_detector_init(detector, 99, 1, 1, scales, 0, weights, weights_size / 4) == -1);
    assert(fb_detector_init(detector, 250, 1, FB_MAX_LEADS + 1, scales, 0, weights, weights_size / 4) == -1);
    assert(fb_detector_init(detector, 250, 1, 1, scales, 0, weights, 10) == -1);
    assert(fb_detector_init(detector, rate_num, rate_den, (int)n_leads, scales, 0, weights, weights_size / 4) == 0);
    for (size_t first = 0; first < n_frames; first += block) {
        size_t n = n_frames - first < block ? n_frames - first : block;
        print(events, fb_detector_feed(detector, counts + first * n_leads, n, 0, events));
    }
    print(events, fb_detector_finish(detector, events));
    free(events), free(detector), free(counts), free(weights);
    return 0;
}
