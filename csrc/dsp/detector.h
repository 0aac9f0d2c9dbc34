/* The streaming beat detector: samples in, beats and the state of each lead out.
 * Its results do not depend on how the samples are cut into blocks. */
#ifndef FB_DETECTOR_H
#define FB_DETECTOR_H

#include "describe.h"

enum { FB_TICK, FB_BEAT };

/* A beat; or a tick, which comes each second, and ten times a second while beats are absent or odd. */
typedef struct {
    int64_t now;   /* 250 Hz samples read when it was reported */
    double time_s; /* a beat's R peak; for a tick, the time up to which every peak has been judged */
    int32_t kind;
    int32_t label; /* 'N', 'S', 'V', 'F' or 'Q' */
    int32_t dominant, paced;
    float sureness;    /* the logit that this is a beat */
    float ventricular; /* the chance that it is a ventricular one */
    float likeness;    /* to its own shape, 0 for a new shape */
    float usualness;   /* likeness to the dominant shape in the clear lead where that is greatest */
    float p_wave;      /* correlation of the stretch before the QRS with the shape's own */
    float p_midway;    /* the same for the best place in mid-interval, where a blocked P wave would lie */
    uint32_t whole, still,
        railed; /* a tick's leads, a bit each: with no gap in the last second; constant; overloaded */
    uint32_t clear, quiet, silent; /* with beats that stand out and repeat; mostly calm for 3 s; wholly calm */
} fb_event;

/* For training: the networks' inputs, as rows of FB_TRACE_LEADS leads. Rows past the capacity are dropped. */
#define FB_TRACE_LEADS 3
typedef struct {
    float *inputs;
    double *times_s;
    int32_t *n_leads;
    int64_t count, capacity;
} fb_trace;

typedef struct {
    int64_t at, bin;
    float logit;
} fb_peak;

typedef struct {
    fb_front front;
    fb_patient patient;
    fb_nets nets;
    fb_cut cut;
    int main_lead;
    double time_offset_s;
    fb_peak pending, runner_up; /* `at` is FB_NEVER when there is none */
    int64_t odd_until;
    int best_lead;
    uint32_t jolted; /* leads that went still after a swing far larger than their beats */
    float rows[FB_MAX_LEADS * FB_CLASS_INPUTS];
    fb_trace *peak_trace, *beat_trace;
} fb_detector;

/* `weights` must outlive the detector. Returns 0, or -1 if an argument is out of range. */
int fb_detector_init(fb_detector *detector, int64_t rate_num, int64_t rate_den, int n_leads, const float *uv_per_count,
                     int main_lead, const float *weights, size_t n_weights);

/* Room for this many events always suffices for one second of samples or less. */
#define FB_EVENTS_PER_S 24
/* Returns how many events it wrote. Bit i of `ignored` makes lead i missing. */
int fb_detector_feed(fb_detector *detector, const int32_t *counts, size_t n_frames, uint32_t ignored, fb_event *events);
/* At the end of a record: judges the last peaks by holding the signal level for 0.4 s. */
int fb_detector_finish(fb_detector *detector, fb_event *events);
void fb_detector_relearn(fb_detector *detector);

/* The chances of each rhythm in the 4 s of one lead before `now`, which lies at most 12 s back.
 * Returns the signal's mean size in µV. */
enum { FB_ORGANISED, FB_TACHYCARDIA, FB_FIBRILLATION, FB_ARTEFACT };
float fb_detector_rhythm(const fb_detector *detector, int lead, int64_t now, float *chances);

#endif
