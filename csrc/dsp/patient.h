/* What the detector has learned of this patient from the beats so far. */
#ifndef FB_PATIENT_H
#define FB_PATIENT_H

#include "shapes.h"

#define FB_INTERVALS 8
#define FB_SURE_LOGIT 3.0f /* a beat with a chance of 95 % */
#define FB_NEVER (-(INT64_C(1) << 40))

#define FB_PAST_BEATS 64
#define FB_KNOWN_BEATS 8 /* of a shape, for it to count as known */

typedef struct {
    int64_t at;
    int shape; /* its place */
} fb_past_beat;

typedef struct {
    fb_shape shapes[FB_SHAPES];
    int32_t born[FB_SHAPES];          /* how many beats had come before each shape's first */
    int32_t n_beats;
    fb_past_beat past[FB_PAST_BEATS]; /* a ring */
    int64_t last_known_at;            /* the latest beat of a known shape */
    int64_t last_repeated_at;         /* and of a rhythm whose beats repeat a shape */
    fb_shape *dominant, *last_shape; /* NULL until there is a beat */
    int64_t last_at, last_sure_at;   /* in samples */
    float last_logit, last_similarity;
    float mean_logit;                /* the recent beats' mean logit */
    int restored;                  /* the shapes come from before a restart */
    int to_vouch;                  /* the shapes of this many more beats are vouched for */
    int n_unvouched;               /* beats in a row of other shapes */
    int n_intervals;               /* up to FB_INTERVALS */
    float intervals[FB_INTERVALS]; /* in samples, the latest first */
    float usual;                   /* their mean without the two shortest and two longest */
    float normal;                  /* the interval between dominant beats, followed slowly */
    float resting;                 /* the same over a minute, leaving out early beats and what follows them */
    float jitter;                  /* how much such intervals differ from `normal`, as a fraction */
    float last_early, last_ventricular;   /* the chances that the last beat was an early atrial one, or ventricular */
    float early_share, ventricular_share; /* and their means over the last minute */
    float irregularity;            /* the median change between intervals, against the usual one */
    float level[FB_MAX_LEADS], last_level[FB_MAX_LEADS]; /* the envelope at beats */
    float quality[FB_MAX_LEADS];                         /* how well this lead's beats repeat, 0 to 1 */
} fb_patient;

void fb_patient_init(fb_patient *patient);
/* Lists the leads that have signal at cut->centre, and weighs them by their quality now. */
void fb_patient_choose_leads(const fb_patient *patient, const fb_front *front, fb_cut *cut);
/* The shape that this beat belongs to, a new one if need be. `own` becomes its match. */
fb_shape *fb_patient_file(fb_patient *patient, const fb_cut *cut, const fb_match *dominant, fb_match *own);
/* Notes a beat's timing, after its shape has learned it and has its chances. */
void fb_patient_note(fb_patient *patient, fb_shape *shape, int64_t at, float logit, float early, float ventricular);

/* The shape with the greatest share of the last few hundred beats; NULL before the first beat. */
const fb_shape *fb_patient_commonest(const fb_patient *patient);
/* Whether this shape first came when the patient's beats were already known. */
static inline int fb_patient_came_later(const fb_patient *patient, const fb_shape *shape) {
    const fb_shape *commonest = fb_patient_commonest(patient);
    return patient->born[shape - patient->shapes] >= patient->born[commonest - patient->shapes] + FB_KNOWN_BEATS;
}

/* What outlasts a restart. Its layout belongs to one build, so whoever stores it must check that it is the same. */
typedef struct {
    fb_shape shapes[FB_SHAPES];
    int32_t dominant; /* its place, or -1 */
    float normal, resting, level[FB_MAX_LEADS], quality[FB_MAX_LEADS];
} fb_memory;

void fb_patient_save(const fb_patient *patient, fb_memory *memory);
/* Returns 0, or -1 for a memory that no detector could have saved. */
int fb_patient_restore(fb_patient *patient, const fb_memory *memory);

/* The log of an interval against the usual one; 0 while either is unknown. */
static inline float fb_patient_log_ratio(const fb_patient *patient, float interval, float usual) {
    return patient->n_intervals ? fb_clip(fb_log(interval / usual), -1.6f, 1.6f) : 0.0f;
}

#endif
