#include "patient.h"

#define SAME_SHAPE 0.88f
#define SURELY_SAME_SHAPE 0.95f
#define LONGEST_INTERVAL (4 * FB_RATE_HZ)
#define SURE_LOGIT 3.0f

void fb_patient_init(fb_patient *patient) {
    memset(patient, 0, sizeof *patient);
    patient->last_at = patient->last_sure_at = FB_NEVER;
    patient->usual = patient->normal = 0.8f * FB_RATE_HZ;
    for (int k = 0; k < FB_INTERVALS; k++) patient->intervals[k] = patient->usual;
    for (int lead = 0; lead < FB_MAX_LEADS; lead++) patient->quality[lead] = 0.7f;
}

void fb_patient_choose_leads(const fb_patient *patient, const fb_front *front, fb_cut *cut) {
    int64_t age_bins = (front->pace.n_samples - cut->centre) / FB_BIN;
    float total = 0.0f;
    cut->n_leads = 0;
    for (int lead = 0; lead < front->n_leads; lead++) {
        int whole = FB_LEAD(front, whole_bins, lead) > age_bins + 2;
        if (!whole || FB_LEAD(front, still_bins, lead) > age_bins + 4) continue;
        float noise = FB_LEAD(front, median, lead) + 3.0f, quality = patient->quality[lead];
        float level = patient->level[lead] > 0.0f ? patient->level[lead] : 4.0f * FB_LEAD(front, mean, lead);
        float clarity = level * level / (level * level + 36.0f * noise * noise);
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
        if (other.similarity > own->similarity + 0.02f) *own = other;
    }
    float expected = 0.0f; /* noise lowers every similarity, so the bar comes down with it */
    for (int k = 0; k < cut->n_leads; k++) {
        int lead = cut->leads[k];
        expected += cut->weight[lead] * patient->quality[lead];
        if (own->shape && own->shape->seen[lead])
            patient->quality[lead] += 0.15f * (own->likeness[lead] - patient->quality[lead]);
    }
    if (own->similarity >= fb_clip(expected - 0.06f, 0.75f, SAME_SHAPE))
        return patient->shapes + (own->shape - patient->shapes);

    fb_shape *rarest = NULL;
    for (fb_shape *shape = patient->shapes; shape < patient->shapes + FB_SHAPES; shape++)
        if (shape != patient->dominant && shape != patient->last_shape && (!rarest || shape->share < rarest->share))
            rarest = shape;
    memset(rarest, 0, sizeof *rarest);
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
    if (!patient->n_intervals) patient->normal = interval;
    if (patient->n_intervals < FB_INTERVALS) patient->n_intervals++;
    memcpy(sorted, intervals, sizeof sorted);
    sort(sorted, FB_INTERVALS);
    patient->usual = 0.25f * (sorted[2] + sorted[3] + sorted[4] + sorted[5]);
    for (int k = 1; k < FB_INTERVALS; k++) sorted[k - 1] = fabsf(intervals[k] - intervals[k - 1]);
    sort(sorted, FB_INTERVALS - 1);
    patient->irregularity += 0.2f * (fb_min(sorted[3] / patient->usual, 0.5f) - patient->irregularity);
}

/* The dominant shape is the common one that is narrow and on time, so that neither bigeminy nor a long
 * ventricular tachycardia becomes the patient's normal. */
static void elect_dominant(fb_patient *patient, fb_shape *latest, float ordinariness) {
    float best = 0.0f;
    fb_shape *winner = latest;
    for (fb_shape *shape = patient->shapes; shape < patient->shapes + FB_SHAPES; shape++) {
        if (!shape->count) continue;
        shape->share += ((shape == latest) - shape->share) / 128.0f;
        shape->credit += ordinariness * ((shape == latest) - shape->credit) / 128.0f;
        shape->share = fb_max(shape->share, 1e-9f), shape->credit = fb_max(shape->credit, 1e-9f);
        float claim = shape->credit * fb_exp(2.0f * fb_min(shape->earliness - fb_max(shape->pause, 0.0f), 0.0f)) /
                      (shape->width * shape->width) * (shape == patient->dominant ? 1.3f : 1.0f);
        if (claim > best) best = claim, winner = shape;
    }
    patient->dominant = winner;
}

void fb_patient_note(fb_patient *patient, fb_shape *shape, int64_t at, float logit) {
    float interval = (float)(at - patient->last_at), ordinariness = 1.0f - 0.9f * shape->chances[FB_VENTRICULAR];
    if (interval < LONGEST_INTERVAL) {
        float lateness = fb_patient_log_ratio(patient, interval, patient->usual);
        fb_shape *last = patient->last_shape;
        shape->earliness += (lateness - shape->earliness) / fb_min((float)shape->count, 16.0f);
        float change = fabsf(fb_patient_log_ratio(patient, interval, patient->intervals[0]));
        shape->unsteadiness += (change - shape->unsteadiness) / fb_min((float)shape->count, 8.0f);
        last->pause += (lateness - last->pause) / fb_min((float)last->count, 16.0f);
        note_interval(patient, interval);
        if (shape == patient->dominant && last == shape) patient->normal += 0.1f * (interval - patient->normal);
        if (shape != patient->dominant && interval < 0.8f * patient->normal) ordinariness *= 0.3f;
    }
    elect_dominant(patient, shape, logit > SURE_LOGIT ? ordinariness : 0.3f * ordinariness);
    patient->last_shape = shape;
    patient->last_at = at;
    patient->last_logit = fb_clip(logit, -2.0f, 6.0f);
    patient->sureness += 0.2f * (patient->last_logit - patient->sureness);
    if (logit > SURE_LOGIT) patient->last_sure_at = at;
}
