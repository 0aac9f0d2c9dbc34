#include "patient.h"

#include <stdlib.h>

/* Similarities: 1 is the same shape at the same size. */
#define SAME_SHAPE 0.88f
#define SAME_SHAPE_IN_NOISE 0.75f
#define SURELY_SAME_SHAPE 0.95f
#define SIMILARITY_SCATTER 0.06f /* how far below a lead's usual similarity a beat of the same shape may fall */
#define BETTER_MATCH 0.02f       /* by which another shape must beat the dominant one */

#define FIRST_INTERVAL (0.8f * FB_RATE_HZ) /* 75 a minute, until beats say otherwise */
#define FIRST_QUALITY 0.7f
#define LONGEST_INTERVAL (4 * FB_RATE_HZ)
#define NOISE_FLOOR_UV 3.0f
#define HALF_CLEAR 6.0f /* a lead has half its say when its beats stand this many times above its noise */

/* The share of the way that each new beat pulls a running mean. */
#define QUALITY_PULL 0.15f
#define QUICK_PULL 0.2f
#define NORMAL_PULL 0.1f
#define MINUTE_PULL 0.02f
#define SHARE_PULL (1.0f / 128.0f)

#define INCUMBENCY 1.3f  /* the dominant shape's edge, so that two common shapes do not take turns */
#define PREMATURE 0.8f   /* of the normal interval */
#define ODD_CREDIT 0.3f  /* what an early or doubted beat counts toward its shape's being the dominant one */
#define LEAST_LOGIT -2.0f /* a beat's logit is kept within these, so that one beat does not sway the mean */
#define MOST_LOGIT 6.0f
#define AS_WIDE 0.85f    /* of the dominant shape's width */
#define OTHER_BEATS 4    /* in a row; one or two may be fusion or capture beats */

void fb_patient_init(fb_patient *patient) {
    memset(patient, 0, sizeof *patient);
    patient->last_at = patient->last_sure_at = patient->last_known_at = patient->last_repeated_at = FB_NEVER;
    patient->usual = patient->normal = patient->resting = FIRST_INTERVAL;
    for (int k = 0; k < FB_INTERVALS; k++) patient->intervals[k] = patient->usual;
    for (int lead = 0; lead < FB_MAX_LEADS; lead++) patient->quality[lead] = FIRST_QUALITY;
}

void fb_patient_choose_leads(const fb_patient *patient, const fb_front *front, fb_cut *cut) {
    const int64_t age_bins = (front->pace.n_samples - cut->centre) / FB_BIN, bin = front->n_bins - 1 - age_bins;
    float total = 0.0f;
    cut->n_leads = 0;
    for (int lead = 0; lead < front->n_leads; lead++) {
        const int absent = fb_hole(front, lead, bin - 1) + fb_hole(front, lead, bin + 1) == 2.0f;
        if (absent || FB_LEAD(front, still_bins, lead) > age_bins + 4) continue;
        float noise = FB_LEAD(front, median, lead) + NOISE_FLOOR_UV, quality = patient->quality[lead];
        float level = patient->level[lead] > 0.0f ? patient->level[lead] : 4.0f * FB_LEAD(front, mean, lead);
        float clarity = level * level / (level * level + HALF_CLEAR * HALF_CLEAR * noise * noise);
        total += cut->weight[lead] = 1e-4f + clarity * quality * quality * quality;
        cut->leads[cut->n_leads++] = lead;
    }
    for (int k = 0; k < cut->n_leads; k++) cut->weight[cut->leads[k]] /= total;
}

fb_shape *fb_patient_file(fb_patient *patient, const fb_cut *cut, const fb_match *dominant, fb_match *own) {
    *own = *dominant;
    if (own->similarity < SURELY_SAME_SHAPE) {
        fb_match other;
        fb_shape_search(patient->shapes, patient->dominant, 1, cut, &other);
        if (other.similarity > own->similarity + BETTER_MATCH) *own = other;
    }
    float expected = 0.0f; /* noise lowers every similarity, so the bar comes down with it */
    for (int k = 0; k < cut->n_leads; k++) {
        int lead = cut->leads[k];
        expected += cut->weight[lead] * patient->quality[lead];
        if (own->shape && own->shape->seen[lead])
            patient->quality[lead] += QUALITY_PULL * (own->likeness[lead] - patient->quality[lead]);
    }
    if (own->similarity >= fb_clip(expected - SIMILARITY_SCATTER, SAME_SHAPE_IN_NOISE, SAME_SHAPE))
        return patient->shapes + (own->shape - patient->shapes);

    fb_shape *rarest = NULL;
    for (fb_shape *shape = patient->shapes; shape < patient->shapes + FB_SHAPES; shape++)
        if (shape != patient->dominant && shape != patient->last_shape && (!rarest || shape->share < rarest->share))
            rarest = shape;
    memset(rarest, 0, sizeof *rarest);
    patient->born[rarest - patient->shapes] = patient->n_beats;
    fb_shape_match(NULL, cut, own);
    return rarest;
}

static void sort(float *values, int n) {
    for (int i = 1; i < n; i++)
        for (int j = i; j > 0; j--) {
            float low = fb_min(values[j - 1], values[j]);
            values[j] = fb_max(values[j - 1], values[j]);
            values[j - 1] = low;
        }
}

static void note_interval(fb_patient *patient, float interval) {
    float sorted[FB_INTERVALS], *intervals = patient->intervals;
    for (int k = FB_INTERVALS - 1; k > 0; k--) intervals[k] = patient->n_intervals ? intervals[k - 1] : interval;
    intervals[0] = interval;
    if (!patient->n_intervals && !patient->restored) patient->normal = patient->resting = interval;
    if (patient->n_intervals < FB_INTERVALS) patient->n_intervals++;
    memcpy(sorted, intervals, sizeof sorted);
    sort(sorted, FB_INTERVALS);
    patient->usual = 0.25f * (sorted[2] + sorted[3] + sorted[4] + sorted[5]);
    for (int k = 1; k < FB_INTERVALS; k++) sorted[k - 1] = fabsf(intervals[k] - intervals[k - 1]);
    sort(sorted, FB_INTERVALS - 1);
    patient->irregularity += QUICK_PULL * (fb_min(sorted[3] / patient->usual, 0.5f) - patient->irregularity);
}

/* The dominant shape is the common one that is narrow and on time, so that neither bigeminy nor a long
 * ventricular tachycardia becomes the patient's normal. */
static void elect_dominant(fb_patient *patient, fb_shape *latest, float ordinariness) {
    float best = 0.0f;
    fb_shape *winner = latest;
    for (fb_shape *shape = patient->shapes; shape < patient->shapes + FB_SHAPES; shape++) {
        if (!shape->count) continue;
        shape->share += SHARE_PULL * ((shape == latest) - shape->share);
        shape->credit += SHARE_PULL * ordinariness * ((shape == latest) - shape->credit);
        shape->share = fb_max(shape->share, 1e-9f), shape->credit = fb_max(shape->credit, 1e-9f);
        float claim = shape->credit * fb_exp(2.0f * fb_min(shape->earliness - fb_max(shape->pause, 0.0f), 0.0f)) /
                      (shape->width * shape->width) * (shape == patient->dominant ? INCUMBENCY : 1.0f);
        if (claim > best) best = claim, winner = shape;
    }
    patient->dominant = winner;
}

/* Follows the sinus node through the beats that it seems to have led. */
static void note_sinus_interval(fb_patient *patient, float interval, float early) {
    const float say = fb_max((1.0f - early) * (1.0f - patient->last_early), 0.1f);
    const float miss = fb_min(fabsf(interval / patient->normal - 1.0f), 0.3f);
    patient->jitter += say * 0.5f * NORMAL_PULL * (miss - patient->jitter);
    patient->normal += say * NORMAL_PULL * (interval - patient->normal);
    patient->resting += say * fb_max(MINUTE_PULL, 1.0f / (float)patient->dominant->count) * (interval - patient->resting);
}

/* Someone's word that a wide tachycardia is normal covers its own shapes, and only until other beats return. */
static void follow_vouching(fb_patient *patient, fb_shape *latest) {
    if (patient->to_vouch) {
        patient->to_vouch--;
        latest->vouched |= !patient->dominant || latest->width > AS_WIDE * patient->dominant->width;
    }
    for (const fb_shape *shape = patient->shapes; !latest->vouched && shape < patient->shapes + FB_SHAPES; shape++)
        latest->vouched = shape->vouched && fb_shape_overlap(latest, shape) > SURELY_SAME_SHAPE;
    patient->n_unvouched = latest->vouched ? 0 : patient->n_unvouched + (patient->n_unvouched <= OTHER_BEATS);
    if (patient->n_unvouched != OTHER_BEATS) return;
    patient->to_vouch = 0;
    for (fb_shape *shape = patient->shapes; shape < patient->shapes + FB_SHAPES; shape++)
        if (shape->vouched) shape->vouched = 0, shape->credit = 0.0f;
}

void fb_patient_note(fb_patient *patient, fb_shape *shape, int64_t at, float logit, float early, float ventricular) {
    const float interval = (float)(at - patient->last_at);
    follow_vouching(patient, shape);
    float ordinariness = 1.0f - (float)!shape->vouched * fb_max(0.9f * shape->chances[FB_VENTRICULAR], shape->vt_share);
    if (interval < LONGEST_INTERVAL) {
        float lateness = fb_patient_log_ratio(patient, interval, patient->usual);
        fb_shape *last = patient->last_shape;
        shape->earliness += (lateness - shape->earliness) / fb_min((float)shape->count, 16.0f);
        float change = fabsf(fb_patient_log_ratio(patient, interval, patient->intervals[0]));
        shape->unsteadiness += (change - shape->unsteadiness) / fb_min((float)shape->count, 8.0f);
        last->pause += (lateness - last->pause) / fb_min((float)last->count, 16.0f);
        note_interval(patient, interval);
        if (shape == patient->dominant && last == shape) note_sinus_interval(patient, interval, early);
        if (shape != patient->dominant && interval < PREMATURE * patient->normal) ordinariness *= ODD_CREDIT;
    }
    elect_dominant(patient, shape, logit > FB_SURE_LOGIT ? ordinariness : ODD_CREDIT * ordinariness);
    patient->last_shape = shape;
    patient->last_at = at;
    patient->past[patient->n_beats++ & (FB_PAST_BEATS - 1)] = (fb_past_beat){at, (int)(shape - patient->shapes)};
    if (shape->count > FB_KNOWN_BEATS) patient->last_known_at = at;
    patient->last_logit = fb_clip(logit, LEAST_LOGIT, MOST_LOGIT);
    patient->mean_logit += QUICK_PULL * (patient->last_logit - patient->mean_logit);
    if (logit > FB_SURE_LOGIT) patient->last_sure_at = at;
    patient->early_share += MINUTE_PULL * ((patient->last_early = early) + 1e-6f - patient->early_share);
    patient->ventricular_share +=
        MINUTE_PULL * ((patient->last_ventricular = ventricular) + 1e-6f - patient->ventricular_share);
}

const fb_shape *fb_patient_commonest(const fb_patient *patient) {
    const fb_shape *commonest = patient->dominant;
    for (const fb_shape *shape = patient->shapes; commonest && shape < patient->shapes + FB_SHAPES; shape++)
        if (shape->count && shape->share > commonest->share) commonest = shape;
    return commonest;
}

void fb_patient_save(const fb_patient *patient, fb_memory *memory) {
    memcpy(memory->shapes, patient->shapes, sizeof memory->shapes);
    memcpy(memory->level, patient->level, sizeof memory->level);
    memcpy(memory->quality, patient->quality, sizeof memory->quality);
    memory->dominant = patient->dominant ? (int32_t)(patient->dominant - patient->shapes) : -1;
    memory->normal = patient->normal, memory->resting = patient->resting;
}

int fb_patient_restore(fb_patient *patient, const fb_memory *memory) {
    if (memory->dominant < 0 || memory->dominant >= FB_SHAPES || memory->shapes[memory->dominant].count < 1) return -1;
    for (const fb_shape *shape = memory->shapes; shape < memory->shapes + FB_SHAPES; shape++)
        if (shape->peak_lead < 0 || shape->peak_lead >= FB_MAX_LEADS || abs(shape->peak_at) > FB_CORE / 2) return -1;
    fb_patient_init(patient);
    memcpy(patient->shapes, memory->shapes, sizeof memory->shapes);
    memcpy(patient->level, memory->level, sizeof memory->level);
    memcpy(patient->last_level, memory->level, sizeof memory->level);
    memcpy(patient->quality, memory->quality, sizeof memory->quality);
    patient->dominant = patient->shapes + memory->dominant;
    patient->n_beats = FB_PAST_BEATS; /* so that new shapes come later than these */
    for (int k = 0; k < FB_PAST_BEATS; k++) patient->past[k].at = FB_NEVER;
    patient->normal = memory->normal, patient->resting = memory->resting, patient->restored = 1;
    return 0;
}
