#include "detector.h"

#include "classify.h"
#include "peaks.h"

#define WAIT FB_MS(96) /* for a better peak of the same beat; any longer would report a wide beat after 400 ms */
#define SECOND_BINS (FB_RATE_HZ / FB_BIN)

#define CALM_SURENESS 5.0f      /* the recent beats' mean logit */
#define CALM_CHANCE 0.9f        /* of a beating heart, by the context network */
#define CALM_FOR FB_MS(120000)  /* before it is asked again */
#define FAST_CALM_FOR FB_MS(30000) /* or sooner, at a fast rate */
#define WARM_UP FB_MS(6000) /* it has too little to go on before this */
#define ODD_FOR FB_MS(1500) /* after two fast beats of another shape, which may begin a ventricular run */
#define SILENCE FB_MS(2000)
#define WATCHED_SILENCE FB_MS(12000) /* past the longest asystole limit */

#define SEARCH_BACK_LOGIT (-1.5f)
#define SEARCH_BACK_FROM 1.55f /* usual intervals since the last beat */
#define SEARCH_BACK_TO 2.0f
#define SEARCH_BACK_EARLIEST 0.6f
#define RUNNING FB_MS(4000) /* a rhythm is running if it had a sure beat within this */

#define VOUCHED_BEATS 24

#define RAIL_UV 1500.0f
#define JOLT_UV 800.0f
#define JOLT_OVER_LEVEL 6.0f /* about twice a QRS */
#define OVERLOAD_UV 2000.0f
#define OVERLOAD_OVER_LEVEL 10.0f
#define RECOVERY FB_MS(5000)
#define HUM_BEND_UV 2500.0f   /* of hum with a peak of about 2 mV */
#define ONLY_HUM_BEND_UV 400.0f /* enough in a lead that never had a beat: a small board's rails may lie this near */
#define FIRST_BEAT_BY FB_MS(3000)
#define HUM_LAGS 26           /* samples: five cycles at 50 Hz, or six at 60 Hz */
#define HUM_REPEATS 0.5f      /* how small its change over whole cycles is, against that over half a cycle */
#define CLEAR_QUALITY 0.75f
#define BUSY_SHARE 0.3f /* of the beats' level, and within these bounds: an envelope above it is not calm */
#define LEAST_BUSY_UV 30.0f
#define MOST_BUSY_UV 150.0f
#define SPIKE_APART FB_MS(60) /* a spike rings, and shows in each lead */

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
    fb_detector_relearn(detector, 0);
    return 0;
}

void fb_detector_relearn(fb_detector *detector, int vouched) {
    fb_patient_init(&detector->patient);
    detector->patient.to_vouch = vouched * VOUCHED_BEATS;
    detector->runner_up = NO_PEAK;
}

int fb_detector_is_calm(const fb_detector *detector) {
    const int64_t now = detector->front.pace.n_samples;
    const int fast = detector->patient.usual < FB_FAST_INTERVAL;
    return detector->patient.sureness > CALM_SURENESS && now >= detector->odd_until &&
           now < detector->calm_until - fast * (CALM_FOR - FAST_CALM_FOR) && now - detector->patient.last_at < SILENCE;
}

const fb_view *fb_detector_view(fb_detector *detector) {
    const int64_t now = detector->front.pace.n_samples;
    const fb_view *view = fb_context_view(&detector->context, detector->nets.context, &detector->front);
    detector->calm_until = view->rhythm[FB_BEATING] > CALM_CHANCE && now > WARM_UP ? now + CALM_FOR : 0;
    detector->viewed_at = now;
    return view;
}

static int accept(fb_detector *detector, fb_peak peak, fb_event *beat) {
    detector->pending = detector->runner_up = NO_PEAK;
    if (!fb_classify(detector, peak, beat)) return 0;
    for (int k = 0; k < detector->cut.n_leads; k++) {
        const float *quality = detector->patient.quality;
        int lead = detector->cut.leads[k];
        if (!k || quality[lead] > quality[detector->best_lead]) detector->best_lead = lead;
    }
    const int odd = !beat->dominant || beat->label == 'V' || beat->sureness < FB_SURE_LOGIT;
    if (odd && detector->last_odd && detector->patient.intervals[0] < FB_FAST_INTERVAL)
        detector->odd_until = detector->front.pace.n_samples + ODD_FOR;
    detector->last_odd = odd;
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
        else if (peak.logit > detector->runner_up.logit && (float)(peak.at - patient->last_at) > SEARCH_BACK_EARLIEST * patient->usual)
            detector->runner_up = peak;
    }
    if (pending->at != FB_NEVER) {
        if (judged - pending->at >= WAIT) return accept(detector, *pending, beat);
    } else if (detector->runner_up.logit > SEARCH_BACK_LOGIT && judged - detector->runner_up.at >= FB_MS(260)) {
        /* Search back only within a rhythm that is running, so that a stopped heart gets no benefit of the doubt. */
        float waited = (float)(judged - patient->last_at) / patient->usual;
        if (waited > SEARCH_BACK_TO || patient->n_intervals < FB_INTERVALS || judged - patient->last_sure_at > RUNNING)
            detector->runner_up = NO_PEAK;
        else if (waited > SEARCH_BACK_FROM) return accept(detector, detector->runner_up, beat);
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
        float jolt_uv = fb_max(JOLT_UV, JOLT_OVER_LEVEL * detector->patient.level[lead]);
        for (int back = 1; back < FB_MS(4000); back += 2)
            if (fabsf(fb_smooth(front, lead, front->pace.n_samples - FB_BIN * still_bins - back)) > jolt_uv)
                detector->jolted |= 1u << lead;
    }
    float away = (float)FB_LEAD(front, last_count, lead) - FB_LEAD(front, resting_count, lead);
    return (detector->jolted >> lead & 1) || fabsf(away) * FB_LEAD(front, uv_per_count, lead) > RAIL_UV;
}

/* How much the unfiltered signal of the last half second differs from itself `lag` samples before. */
static float change_over(const fb_front *front, int lead, int lag) {
    const fb_v4 *sharp = front->group[lead / FB_LANES].sharp;
    fb_v4 sum = {0};
    for (int64_t at = front->pace.n_samples - FB_MS(500); at < front->pace.n_samples; at++)
        sum += fb_abs4(sharp[at & (FB_RING - 1)] - sharp[(at - lag) & (FB_RING - 1)]);
    return sum[lead % FB_LANES];
}

/* An electrode that is off picks up the mains. Violent muscle noise bends as sharply, but never repeats. */
static uint32_t is_humming(const fb_detector *detector, int lead) {
    const fb_front *front = &detector->front;
    const int beatless = detector->patient.level[lead] == 0.0f && front->pace.n_samples >= FIRST_BEAT_BY;
    if (FB_LEAD(front, usual_bend, lead) <= (beatless ? ONLY_HUM_BEND_UV : HUM_BEND_UV)) return 0;
    const float repeating = HUM_REPEATS * change_over(front, lead, 2);
    for (int lag = 3; lag <= HUM_LAGS; lag++)
        if (change_over(front, lead, lag) < repeating) return 1;
    return 0;
}

static int is_lost(const fb_front *front) {
    for (int lead = 0; lead < front->n_leads; lead++)
        if (fb_hole(front, lead, front->n_bins - 1) < 1.0f) return 0;
    return 1;
}

static int report_spike(fb_detector *detector, fb_event *spike) {
    const fb_front *front = &detector->front;
    if (front->spike_at < detector->spike_at + SPIKE_APART) return 0;
    detector->spike_at = front->spike_at;
    *spike = (fb_event){.kind = FB_SPIKE, .now = front->pace.n_samples};
    spike->time_s = (double)front->spike_at / FB_RATE_HZ + detector->time_offset_s;
    return 1;
}

static uint32_t is_present(const fb_front *front, int lead) {
    int lost_bins = 0;
    if (FB_LEAD(front, whole_bins, lead) >= SECOND_BINS) return 1;
    for (int back = 1; back <= SECOND_BINS; back++) lost_bins += fb_hole(front, lead, front->n_bins - back) == 1.0f;
    return lost_bins < SECOND_BINS / 2;
}

/* P waves and spikes leave most of the time quiet. An amplifier that was just overloaded is blind, not quiet. */
static uint32_t is_quiet(const fb_detector *detector, int lead) {
    const float busy_uv = fb_clip(BUSY_SHARE * detector->patient.level[lead], LEAST_BUSY_UV, MOST_BUSY_UV);
    int busy_bins = 0;
    for (int back = 1; back <= 3 * SECOND_BINS; back++)
        busy_bins += fb_envelope(&detector->front, lead, detector->front.n_bins - back) > busy_uv;
    if (busy_bins >= SECOND_BINS) return 0;
    const float overload_uv = fb_max(OVERLOAD_UV, OVERLOAD_OVER_LEVEL * detector->patient.level[lead]);
    for (int back = 1; back < RECOVERY; back += 2)
        if (fabsf(fb_smooth(&detector->front, lead, detector->front.pace.n_samples - back)) > overload_uv) return 0;
    return 1;
}

static fb_event tick(fb_detector *detector) {
    const fb_front *front = &detector->front;
    const fb_patient *patient = &detector->patient;
    const int64_t bin = front->n_bins - 1, pending = detector->pending.at, now = front->pace.n_samples;
    const int viewed = !fb_detector_is_calm(detector) || now - detector->viewed_at < FB_RATE_HZ;
    const fb_view *view = viewed ? fb_detector_view(detector) : NULL;
    fb_event event = {.kind = FB_TICK, .now = now, .rhythm = {[FB_BEATING] = 1.0f}};
    if (view) memcpy(event.rhythm, view->rhythm, sizeof event.rhythm);
    if (fb_detector_is_calm(detector)) detector->viewed_at = FB_NEVER; /* or each tick would ask for the next */
    event.lost_s = (double)detector->lost_bins / SECOND_BINS;
    event.time_s =
        (double)(pending != FB_NEVER ? pending - FB_MS(100) : fb_centre_of(bin - FB_LOOK_AHEAD_BINS)) / FB_RATE_HZ;
    for (int lead = 0; lead < front->n_leads; lead++) {
        const float level = patient->level[lead], noise = FB_LEAD(front, median, lead);
        int32_t whole_bins = FB_LEAD(front, whole_bins, lead);
        event.whole |= (uint32_t)(whole_bins >= SECOND_BINS || whole_bins >= bin) << lead;
        event.present |= is_present(front, lead) << lead;
        event.still |= (uint32_t)(FB_LEAD(front, still_bins, lead) >= 3 * SECOND_BINS / 2) << lead;
        event.railed |= is_railed(detector, lead) << lead;
        event.humming |= is_humming(detector, lead) << lead;
        event.noisy |= (uint32_t)(view && view->noise[lead] > 0.5f) << lead;
        event.clear |= (uint32_t)(patient->quality[lead] > CLEAR_QUALITY && level > 2.0f * noise) << lead;
        if (view) event.quiet |= is_quiet(detector, lead) << lead;
    }
    return event;
}

static int tick_is_due(const fb_detector *detector) {
    const fb_front *front = &detector->front;
    if (front->n_bins % (SECOND_BINS / 10)) return 0;
    if (front->n_bins % SECOND_BINS == 0) return 1;
    int64_t silence = front->pace.n_samples - detector->patient.last_at;
    if (silence > SILENCE && silence < WATCHED_SILENCE) return 1;
    return front->n_bins % (SECOND_BINS / 2) == 0 && !fb_detector_is_calm(detector);
}

int fb_detector_feed(fb_detector *detector, const int32_t *counts, size_t n_frames, uint32_t ignored,
                     fb_event *events) {
    const int32_t *end = counts + n_frames * (size_t)detector->front.n_leads;
    int n = 0;
    while (fb_front_step(&detector->front, &counts, end, ignored)) {
        detector->lost_bins += is_lost(&detector->front);
        n += report_spike(detector, events + n);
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
