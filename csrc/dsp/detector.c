#include "detector.h"

#include "classify.h"

#define MS(ms) ((ms) * FB_RATE_HZ / 1000)
#define LOOK_AHEAD_BINS 8 /* a peak is judged once this much envelope has followed it */
#define REFRACTORY MS(170)
#define WAIT MS(96) /* for a better peak of the same beat; any longer would report a wide beat after 400 ms */
#define SURE_LOGIT 2.5f
#define ROUTINE_LOGIT 8.0f
#define SEARCH_BACK_LOGIT (-1.5f)
#define SMALLEST_UV 12.0f /* the envelope of a QRS of about 50 µV */
#define LARGEST_P_UV 110.0f /* and of a P wave of about 400 µV */
#define SMALL_LOG_SIZE (-1.1f) /* a third */
#define RAIL_UV 1500.0f
#define SECOND_BINS (FB_RATE_HZ / FB_BIN)

static const fb_peak NO_PEAK = {FB_NEVER, 0, -1e9f};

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

static int64_t centre_of(int64_t bin) { return FB_BIN * bin - FB_ENVELOPE_DELAY; }

static int is_top(const float *at) { return (at[0] > at[-2]) & (at[0] > at[-1]) & (at[0] >= at[1]) & (at[0] >= at[2]); }

/* A peak of all the leads together; or of the best lead alone, which a noisy one may drown. */
static int find_peak(const fb_detector *detector, int64_t bin, fb_peak *peak) {
    const fb_front *front = &detector->front;
    const int lead = detector->best_lead;
    float around[7], *near = around + 1;
    for (int k = 0; k < 7; k++) around[k] = front->salience[(bin + k - 3) & (FB_BIN_RING - 1)];
    if (!is_top(around + 3)) {
        if (fb_envelope(front, lead, bin) <= 0.6f * detector->patient.level[lead]) return 0;
        if (is_top(around + 2) || is_top(around + 4)) return 0;
        for (int k = 0; k < 5; k++) near[k] = fb_envelope(front, lead, bin + k - 2);
        if (!is_top(near + 2)) return 0;
    }
    int offset = (int)(FB_BIN * fb_vertex(near[1], near[2], near[3]) + 3.5f) - 3;
    *peak = (fb_peak){centre_of(bin) + offset, bin, 0.0f};
    return 1;
}

/* A P wave is dwarfed by what follows it. */
static int is_dwarfed(const fb_front *front, int lead, int64_t bin) {
    float following = 0.0f;
    for (int ahead = 4; ahead <= LOOK_AHEAD_BINS; ahead++) following = fb_max(following, fb_envelope(front, lead, bin + ahead));
    return fb_envelope(front, lead, bin) < 0.3f * following;
}

/* Most peaks are P waves, T waves and ripples, too small in every lead to need the network. */
static int large_enough(const fb_detector *detector, fb_peak peak) {
    const fb_patient *patient = &detector->patient;
    const fb_front *front = &detector->front;
    const int best = detector->best_lead;
    float waited = (float)(peak.at - patient->last_at) / patient->usual, share = waited < 0.9f ? 0.22f : 0.1f;
    for (int lead = 0; lead < front->n_leads; lead++) {
        float least = waited > 2.0f ? 0.0f : share * fb_min(patient->level[lead], patient->last_level[lead]);
        if (fb_envelope(front, lead, peak.bin) <= fb_max(least, SMALLEST_UV) || is_dwarfed(front, lead, peak.bin)) continue;
        return fb_envelope(front, best, peak.bin) > 0.5f * patient->level[best] || !is_dwarfed(front, best, peak.bin);
    }
    return 0;
}

/* Two rules that no network may overrule, since a false beat hides an arrest. A peak far smaller than this
 * patient's QRS, and unlike it, is a P wave until proven otherwise. And with no rhythm running, a peak must
 * stand clear of the noise. Returns what is taken off the peak's logit. */
static float doubt_of(const fb_detector *detector, fb_peak peak, const fb_match *dominant, const fb_match *other) {
    const fb_patient *patient = &detector->patient;
    const fb_cut *cut = &detector->cut;
    const fb_shape *usual = dominant->shape && dominant->shape->count >= 8 ? dominant->shape : NULL;
    float energy = 1.0f, usual_energy = 1.0f, correlation = 0.0f, contrast = 0.0f, largest_uv = 0.0f, doubt = 0.0f;
    int unchanged = 0; /* in some lead, which is enough: the others may have come off */
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        const float size_uv = fb_envelope(&detector->front, lead, peak.bin);
        contrast = fb_max(contrast, size_uv / FB_LEAD(&detector->front, median, lead));
        largest_uv = fb_max(largest_uv, size_uv);
        if (!usual || !usual->seen[lead]) continue;
        energy += cut->energy[lead][FB_SHIFT], usual_energy += usual->energy[lead];
        correlation += usual->energy[lead] * dominant->correlation[lead];
        unchanged |= dominant->likeness[lead] > 0.92f;
    }
    if (usual && !unchanged && largest_uv < LARGEST_P_UV) {
        const float unlike = fb_clip((0.93f - correlation / usual_energy) / 0.08f, 0.0f, 1.0f);
        doubt += unlike * 10.0f * fb_max(SMALL_LOG_SIZE + patient->log_gain - 0.5f * fb_log(energy / usual_energy), 0.0f);
    }
    const int familiar = usual && fb_max(dominant->similarity, other->similarity) > 0.85f;
    if (peak.at - patient->last_sure_at > MS(4000) && !familiar) doubt += fb_clip(7.0f - contrast, 0.0f, 3.5f);
    return doubt;
}

/* The logit that a peak is a beat. */
static float judge(fb_detector *detector, fb_peak peak) {
    const fb_patient *patient = &detector->patient;
    fb_cut *cut = &detector->cut;
    fb_match dominant, other;
    float logits[FB_OUTPUTS], waited = (float)(peak.at - patient->last_at) / patient->usual;
    if (peak.at - patient->last_at < REFRACTORY || !large_enough(detector, peak)) return NO_PEAK.logit;
    cut->centre = peak.at;
    fb_patient_choose_leads(patient, &detector->front, cut);
    if (!cut->n_leads) return NO_PEAK.logit;
    fb_cut_signal(cut, &detector->front, FB_PEAK_AFTER);
    fb_shape_match(patient->dominant, cut, &dominant);
    if (dominant.similarity > 0.96f && patient->sureness > 5.0f && waited > 0.8f && waited < 1.25f) return ROUTINE_LOGIT;
    fb_shape_search(patient->shapes, patient->dominant, 3, cut, &other);
    fb_describe_spikes(&detector->front, cut);
    fb_describe_peak(patient, &detector->front, cut, peak.bin, &dominant, &other, detector->rows);
    fb_consult(detector, detector->nets.beat, FB_BEAT_INPUTS, detector->peak_trace, logits);
    return logits[0] - doubt_of(detector, peak, &dominant, &other);
}

static int accept(fb_detector *detector, fb_peak peak, fb_event *beat) {
    detector->pending = detector->runner_up = NO_PEAK;
    if (!fb_classify(detector, peak, beat)) return 0;
    for (int k = 0; k < detector->cut.n_leads; k++) {
        const float *quality = detector->patient.quality;
        int lead = detector->cut.leads[k];
        if (!k || quality[lead] > quality[detector->best_lead]) detector->best_lead = lead;
    }
    int fast = detector->patient.intervals[0] < MS(600);
    if (fast && (!beat->dominant || beat->label == 'V' || beat->sureness < SURE_LOGIT))
        detector->odd_until = detector->front.pace.n_samples + MS(1500);
    return 1;
}

/* Takes one step of the envelope. Returns 1 if that gave a beat. */
static int follow_peaks(fb_detector *detector, fb_event *beat) {
    const fb_patient *patient = &detector->patient;
    const int64_t bin = detector->front.n_bins - 1 - LOOK_AHEAD_BINS, judged = centre_of(bin);
    fb_peak peak, *pending = &detector->pending;
    if (find_peak(detector, bin, &peak)) {
        peak.logit = judge(detector, peak);
        if (peak.logit > fb_max(pending->logit, 0.0f)) *pending = peak;
        else if (peak.logit > detector->runner_up.logit && (float)(peak.at - patient->last_at) > 0.6f * patient->usual)
            detector->runner_up = peak;
    }
    if (pending->at != FB_NEVER) {
        if (judged - pending->at >= WAIT) return accept(detector, *pending, beat);
    } else if (detector->runner_up.logit > SEARCH_BACK_LOGIT && judged - detector->runner_up.at >= MS(260)) {
        /* Search back only within a rhythm that is running, so that a stopped heart gets no benefit of the doubt. */
        float waited = (float)(judged - patient->last_at) / patient->usual;
        if (waited > 2.0f || patient->n_intervals < FB_INTERVALS || judged - patient->last_sure_at > MS(4000))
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
        for (int back = 1; back < MS(4000); back += 2)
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
    event.time_s = (double)(pending != FB_NEVER ? pending - MS(100) : centre_of(bin - LOOK_AHEAD_BINS)) / FB_RATE_HZ;
    for (int lead = 0; lead < front->n_leads; lead++) {
        const float level = patient->level[lead], noise = FB_LEAD(front, median, lead);
        int32_t whole_bins = FB_LEAD(front, whole_bins, lead);
        event.whole |= (uint32_t)(whole_bins >= SECOND_BINS || whole_bins >= bin) << lead;
        event.still |= (uint32_t)(FB_LEAD(front, still_bins, lead) >= 3 * SECOND_BINS / 2) << lead;
        event.railed |= is_railed(detector, lead) << lead;
        event.clear |= (uint32_t)(patient->quality[lead] > 0.75f && level > 2.0f * noise) << lead;
        if (front->pace.n_samples - patient->last_at < MS(1500)) continue;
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
    if (silence > MS(2500) && silence < MS(12000)) return 1;
    return front->pace.n_samples < detector->odd_until && front->n_bins % (SECOND_BINS / 2) == 0;
}

int fb_detector_feed(fb_detector *detector, const int32_t *counts, size_t n_frames, uint32_t ignored, fb_event *events) {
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
    while (front->pace.n_samples < last + MS(400))
        for (const int32_t *counts = frame; fb_front_step(front, &counts, frame + front->n_leads, 0);)
            n += follow_peaks(detector, events + n);
    while (n && events[n - 1].time_s * FB_RATE_HZ > (double)(last - MS(40))) n--; /* the cut itself is no beat */
    for (int k = 0; k < n; k++) events[k].now = last;
    return n;
}

float fb_detector_rhythm(const fb_detector *detector, int lead, int64_t now, float *chances) {
    float row[FB_RHYTHM_INPUTS], size_uv = fb_describe_rhythm(&detector->front, lead, now, row);
    fb_net_rhythm(detector->nets.rhythm, row, chances);
    fb_net_softmax(chances, FB_OUTPUTS);
    return size_uv;
}
