/* The streaming beat detector: samples in, beats and the state of each lead out.
 * Its results do not depend on how the samples are cut into blocks. */
#ifndef FB_DETECTOR_H
#define FB_DETECTOR_H

#include "describe.h"
#include "sight.h"

#define FB_FAST_INTERVAL FB_MS(600) /* 100 a minute */

enum { FB_TICK, FB_BEAT, FB_SPIKE };

/* A beat, a pacemaker's spike, or a tick. Ticks come each second, twice a second unless the rhythm is calm, and ten
 * times a second while beats are absent. */
typedef struct {
    int64_t now;   /* 250 Hz samples read when it was reported */
    double time_s; /* a beat's R peak; for a tick, the time up to which every peak has been judged */
    int32_t kind;
    int32_t label; /* 'N', 'S', 'V', 'F' or 'Q' */
    int32_t dominant, paced, vouched;
    int64_t template_id; /* which of the patient's shapes it has. No number is used twice before a relearn */
    int32_t template_beats;     /* of that shape so far */
    float template_vt_share;    /* how often they came in what looked like a ventricular rhythm */
    float template_correlation; /* 0 for a new shape */
    float dominant_correlation; /* in the clear lead where that is greatest */
    float width_ms;             /* the spread of the shape's QRS: only for comparing shapes */
    float size_uv;              /* of the envelope, likewise */
    float beat_logit;
    float ventricular; /* the probability that it is a ventricular beat */
    float p_wave;      /* correlation of the stretch before the QRS with the shape's own */
    float p_midway;    /* the same for the best place in mid-interval, where a blocked P wave would lie */
    fb_leads leads;           /* of a tick */
    float rhythm[FB_RHYTHMS]; /* the context network's chances; a calm rhythm is taken to be beating */
    double lost_s;            /* all the time so far in which no lead had samples */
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
    fb_machine machine;
    fb_nets nets;
    fb_cut cut;
    int main_lead;
    double time_offset_s;
    fb_peak pending; /* `at` is FB_NEVER when there is none */
    fb_context context;
    int64_t odd_until, calm_until, viewed_at, spike_at, lost_bins;
    int best_lead, last_odd, last_repeated;
    int fibrillates_behind_machine; /* as of the last tick */
    fb_sight sight;
    float rows[FB_MAX_LEADS * FB_CLASS_INPUTS];
    fb_trace *peak_trace, *beat_trace;
} fb_detector;

/* `weights` must outlive the detector. Returns 0, or -1 if an argument is out of range. */
int fb_detector_init(fb_detector *detector, int64_t rate_num, int64_t rate_den, int n_leads, const float *uv_per_count,
                     int main_lead, const float *weights, size_t n_weights);

/* Room for this many events always suffices for one second of samples or less. */
#define FB_EVENTS_PER_S 40
/* Returns how many events it wrote. Bit i of `ignored` makes lead i missing. */
int fb_detector_feed(fb_detector *detector, const int32_t *counts, size_t n_frames, uint32_t ignored, fb_event *events);
/* At the end of a record: judges the last peaks by holding the signal level for 0.6 s. */
int fb_detector_finish(fb_detector *detector, fb_event *events);
/* With `vouched`, the beats that come next are the patient's normal ones, however ventricular they look. */
void fb_detector_relearn(fb_detector *detector, int vouched);

/* Whether the beats are sure and ordinary, and the context network lately agreed. */
int fb_detector_is_calm(const fb_detector *detector);
/* Asks the context network. */
const fb_view *fb_detector_view(fb_detector *detector);

#endif
