#include "detector.h"

#include "classify.h"
#include "peaks.h"

#define WAIT FB_MS(96) /* for a better peak of the same beat; any longer would report a wide beat after 400 ms */
#define SURE_LOGIT 2.5f
#define SEARCH_BACK_LOGIT (-1.5f)
#define RAIL_UV 1500.0f
#define SECOND_BINS (FB_RATE_HZ / FB_BIN)

static const fb_peak NO_PEAK = {FB_NEVER, 0, FB_NO_BEAT};

int fb_detector_init(fb_detector *detector, int64_t rate_num, int64_t rate_den, int n_leads, const float *uv_per_count,
                     int main_lead, const float *weights, size_t n_weights) {
    if (n_leads < 1 || n_leads > FB_MAX_LEADS || main_lead < 0 || main_lead >= n_leads) return -1;
    if (rate_den < 1 || rate_den > INT32_MAX || rate_num < 100 * rate_den || rate_num > 2000 * rate_den) return -1;
    if (n_weights < fb_net_weight_count()) return -1;
    memset(detector, 0, sizeof *detector);
    fb_front_init(&detector->front, rate_num, rate_den, n_leads, uv_per_count);
    detector->nets = fb_net_split(weights);
    detector->main_lead = main_lead;
    detector->time_offset_s = (0.5 - FB_FILTER_DELAY) / FB_RATE_HZ - 0.5 * (double)rate_den / (double)rate_num;
    detector->pending = NO_PEAK;
    fb_detector_relearn(detector);
    return 0;
}

void fb_detector_relearn(fb_detector *detector) {
    fb_patient_init(&detector->patient);
    detector->runner_up = NO_PEAK;
}

static int accept(fb_detector *detector, fb_peak peak, fb_event *beat) {
    detector->pending = detector->runner_up = NO_PEAK;
    if (!fb_classify(detector, peak, beat)) return 0;
    for (int k = 0; k < detector->cut.n_leads; k++) {
        const float *quality = detector->patient.quality;
        int lead = detector->cut.leads[k];
        if (!k || quality[lead] > quality[detector->best_lead]) detector->best_lead = lead;
    }
    int fast = detector->patient.intervals[0] < FB_MS(600);
    if (fast && (!beat->dominant || beat->label == 'V' || beat->sureness < SURE_LOGIT))
        detector->odd_until = detector->front.pace.n_samples + FB_MS(1500);
    return 1;
}

/* Takes one step of the envelope. Returns 1 if that gave a beat. */
static int follow_peaks(fb_detector *detector, fb_event *beat) {
    const fb_patient *patient = &detector->patient;
    const int64_t bin = detector->front.n_bins - 1 - FB_LOOK_AHEAD_BINS, judged = fb_centre_of(bin);
    fb_peak peak, *pending = &detector->pending;
    if (fb_find_peak(detector, bin, &peak)) {
        peak.logit = fb_judge_peak(detector, peak);
        if (peak.logit > fb_max(pending->logit, 0.0f)) *pending = peak;
        else if (peak.logit > detector->runner_up.logit && (float)(peak.at - patient->last_at) > 0.6f * patient->usual)
            detector->runner_up = peak;
    }
    if (pending->at != FB_NEVER) {
        if (judged - pending->at >= WAIT) return accept(detector, *pending, beat);
    } else if (detector->runner_up.logit > SEARCH_BACK_LOGIT && judged - detector->runner_up.at >= FB_MS(260)) {
        /* Search back only within a rhythm that is running, so that a stopped heart gets no benefit of the doubt. */
        float waited = (float)(judged - patient->last_at) / patient->usual;
        if (waited > 2.0f || patient->n_intervals < FB_INTERVALS || judged - patient->last_sure_at > FB_MS(4000))
            detector->runner_up = NO_PEAK;
        else if (waited > 1.55f) return accept(detector, detector->runner_up, beat);
    }
    return 0;
}

/* An amplifier at its rail lies far from where it rested. One behind a high-pass sinks back to zero, and
 * only the swing before tells it from asystole. */
static uint32_t is_railed(fb_detector *detector, int lead) {
    const fb_front *front = &detector->front;
    const int32_t still_bins = FB_LEAD(front, still_bins, lead);
    if (still_bins < SECOND_BINS / 2) {
        detector->jolted &= ~(1u << lead);
        return 0;
    }
    if (still_bins < 2 * SECOND_BINS) {
        float jolt_uv = fb_max(2.0f * RAIL_UV, 10.0f * detector->patient.level[lead]);
        for (int back = 1; back < FB_MS(4000); back += 2)
            if (fabsf(fb_smooth(front, lead, front->pace.n_samples - FB_BIN * still_bins - back)) > jolt_uv)
                detector->jolted |= 1u << lead;
    }
    float away = (float)FB_LEAD(front, last_count, lead) - FB_LEAD(front, resting_count, lead);
    return (detector->jolted >> lead & 1) || fabsf(away) * FB_LEAD(front, uv_per_count, lead) > RAIL_UV;
}

static fb_event tick(fb_detector *detector) {
    const fb_front *front = &detector->front;
    const fb_patient *patient = &detector->patient;
    const int64_t bin = front->n_bins - 1, pending = detector->pending.at;
    fb_event event = {.kind = FB_TICK, .now = front->pace.n_samples};
    event.time_s =
        (double)(pending != FB_NEVER ? pending - FB_MS(100) : fb_centre_of(bin - FB_LOOK_AHEAD_BINS)) / FB_RATE_HZ;
    for (int lead = 0; lead < front->n_leads; lead++) {
        const float level = patient->level[lead], noise = FB_LEAD(front, median, lead);
        int32_t whole_bins = FB_LEAD(front, whole_bins, lead);
        event.whole |= (uint32_t)(whole_bins >= SECOND_BINS || whole_bins >= bin) << lead;
        event.still |= (uint32_t)(FB_LEAD(front, still_bins, lead) >= 3 * SECOND_BINS / 2) << lead;
        event.railed |= is_railed(detector, lead) << lead;
        event.clear |= (uint32_t)(patient->quality[lead] > 0.75f && level > 2.0f * noise) << lead;
        if (front->pace.n_samples - patient->last_at < FB_MS(1500)) continue;
        int busy_bins = 0; /* P waves leave most of the time quiet */
        for (int back = 0; back < 3 * SECOND_BINS; back++)
            busy_bins += fb_envelope(front, lead, bin - back) > fb_clip(0.3f * level, 30.0f, 150.0f);
        event.quiet |= (uint32_t)(busy_bins < SECOND_BINS) << lead;
        event.silent |= (uint32_t)(busy_bins < SECOND_BINS / 10) << lead;
    }
    return event;
}

static int tick_is_due(const fb_detector *detector) {
    const fb_front *front = &detector->front;
    if (front->n_bins % SECOND_BINS == 0) return 1;
    if (front->n_bins % (SECOND_BINS / 10)) return 0;
    int64_t silence = front->pace.n_samples - detector->patient.last_at;
    if (silence > FB_MS(2500) && silence < FB_MS(12000)) return 1;
    return front->pace.n_samples < detector->odd_until && front->n_bins % (SECOND_BINS / 2) == 0;
}

int fb_detector_feed(fb_detector *detector, const int32_t *counts, size_t n_frames, uint32_t ignored,
                     fb_event *events) {
    const int32_t *end = counts + n_frames * (size_t)detector->front.n_leads;
    int n = 0;
    while (fb_front_step(&detector->front, &counts, end, ignored)) {
        n += follow_peaks(detector, events + n);
        if (tick_is_due(detector)) events[n++] = tick(detector);
    }
    return n;
}

int fb_detector_finish(fb_detector *detector, fb_event *events) {
    fb_front *front = &detector->front;
    const int64_t last = front->pace.n_samples;
    int32_t frame[FB_MAX_LEADS];
    int n = 0;
    for (int lead = 0; lead < front->n_leads; lead++)
        frame[lead] = FB_LEAD(front, gap, lead) ? FB_MISSING : FB_LEAD(front, last_count, lead);
    while (front->pace.n_samples < last + FB_MS(400))
        for (const int32_t *counts = frame; fb_front_step(front, &counts, frame + front->n_leads, 0);)
            n += follow_peaks(detector, events + n);
    while (n && events[n - 1].time_s * FB_RATE_HZ > (double)(last - FB_MS(40))) n--; /* the cut itself is no beat */
    for (int k = 0; k < n; k++) events[k].now = last;
    return n;
}

float fb_detector_rhythm(const fb_detector *detector, int lead, int64_t now, float *chances) {
    float row[FB_RHYTHM_INPUTS], size_uv = fb_describe_rhythm(&detector->front, lead, now, row);
    fb_net_rhythm(detector->nets.rhythm, row, chances);
    fb_net_softmax(chances, FB_OUTPUTS);
    return size_uv;
}
