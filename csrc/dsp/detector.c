#include "detector.h"

#include "classify.h"
#include "peaks.h"

#define WAIT FB_MS(96) /* for a better peak of the same beat; any longer would report a wide beat after 400 ms */
#define LONGEST_PR FB_MS(300)

#define CALM_LOGIT 5.0f      /* the recent beats' mean logit */
#define CALM_CHANCE 0.9f        /* of a beating heart, by the context network */
#define CALM_FOR FB_MS(120000)  /* before it is asked again */
#define FAST_CALM_FOR FB_MS(30000) /* or sooner, at a fast rate */
#define WARM_UP FB_MS(6000) /* it has too little to go on before this */
#define ODD_FOR FB_MS(1500) /* after two fast beats of another shape, which may begin a ventricular run */
#define SILENCE FB_MS(2000)
#define FOOLED_PROBABILITY 0.1f
#define ALONE_IN_NOISE FB_MS(6000)
#define WATCHED_SILENCE FB_MS(12000) /* past the longest asystole limit */

#define VOUCHED_BEATS 24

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
    detector->machine = (fb_machine){0};
}

int fb_detector_is_calm(const fb_detector *detector) {
    const int64_t now = detector->front.pace.n_samples;
    const int fast = detector->patient.usual < FB_FAST_INTERVAL;
    if (detector->machine.period && now - detector->patient.last_repeated_at > SILENCE) return 0;
    return detector->patient.mean_logit > CALM_LOGIT && now >= detector->odd_until &&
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
    detector->pending = NO_PEAK;
    if (!fb_classify(detector, peak, beat)) return 0;
    for (int k = 0; k < detector->cut.n_leads; k++) {
        const float *quality = detector->patient.quality;
        int lead = detector->cut.leads[k];
        if (!k || quality[lead] > quality[detector->best_lead]) detector->best_lead = lead;
    }
    const int odd = !beat->dominant || beat->label == 'V' || beat->beat_logit < FB_SURE_LOGIT;
    if (odd && detector->last_odd && detector->patient.intervals[0] < FB_FAST_INTERVAL)
        detector->odd_until = detector->front.pace.n_samples + ODD_FOR;
    detector->last_odd = odd;
    return 1;
}

/* Takes one step of the envelope. Returns 1 if that gave a beat. A peak that may be the P wave of the next waits
 * longer. */
static int follow_peaks(fb_detector *detector, fb_event *beat) {
    const int64_t bin = detector->front.n_bins - 1 - FB_LOOK_AHEAD_BINS, judged = fb_centre_of(bin);
    fb_peak peak, *pending = &detector->pending;
    if (fb_find_peak(detector, bin, &peak)) {
        peak.logit = fb_judge_peak(detector, peak);
        if (peak.logit < 0.0f && peak.logit > FB_NO_BEAT && pending->at == FB_NEVER)
            fb_machine_suspect(&detector->machine, &detector->patient, &detector->front, peak.at);
        const int apart = pending->at != FB_NEVER && judged - pending->at >= WAIT + FB_BIN;
        if (apart && peak.logit > 0.0f && !fb_is_p_wave_of(detector, *pending, peak)) {
            const int found = accept(detector, *pending, beat);
            if ((peak.logit = fb_judge_peak(detector, peak)) > 0.0f) *pending = peak;
            return found;
        }
        if (peak.logit > fb_max(pending->logit, 0.0f)) *pending = peak;
    }
    if (pending->at == FB_NEVER || judged - pending->at < WAIT) return 0;
    if (judged - pending->at < LONGEST_PR && fb_may_be_p_wave(detector, *pending)) return 0;
    return accept(detector, *pending, beat);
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

/* The context network takes a machine's blips for beats, and fibrillation between them for noise. When no beat
 * repeats among them, what lies between decides. */
static void see_past_machine(fb_detector *detector, fb_event *tick) {
    const int64_t alone = tick->now - detector->patient.last_repeated_at;
    const uint32_t noisy = alone < ALONE_IN_NOISE ? tick->leads.noisy : 0;
    const uint32_t readable = tick->leads.present & ~tick->leads.railed & ~noisy;
    const int fooled = tick->rhythm[FB_BEATING] > FOOLED_PROBABILITY || detector->fibrillates_behind_machine;
    const int decides = detector->machine.period && alone >= FB_MACHINE_ALONE && readable && fooled;
    const uint32_t moving = detector->fibrillates_behind_machine ? tick->leads.stirring : tick->leads.waving;
    detector->fibrillates_behind_machine = decides && moving & readable;
    if (!decides) return;
    memset(tick->rhythm, 0, sizeof tick->rhythm);
    tick->rhythm[detector->fibrillates_behind_machine ? FB_FIBRILLATION : FB_STANDSTILL] = 1.0f;
}

static fb_event tick(fb_detector *detector) {
    const fb_front *front = &detector->front;
    const int64_t bin = front->n_bins - 1, pending = detector->pending.at, now = front->pace.n_samples;
    const int viewed = !fb_detector_is_calm(detector) || now - detector->viewed_at < FB_RATE_HZ;
    const fb_view *view = viewed ? fb_detector_view(detector) : NULL;
    fb_event event = {.kind = FB_TICK, .now = now, .rhythm = {[FB_BEATING] = 1.0f}};
    if (view) memcpy(event.rhythm, view->rhythm, sizeof event.rhythm);
    if (fb_detector_is_calm(detector)) detector->viewed_at = FB_NEVER; /* or each tick would ask for the next */
    event.lost_s = (double)detector->lost_bins / FB_SECOND_BINS;
    event.time_s =
        (double)(pending != FB_NEVER ? pending - FB_MS(100) : fb_centre_of(bin - FB_LOOK_AHEAD_BINS)) / FB_RATE_HZ;
    event.leads = fb_sight_look(&detector->sight, front, &detector->patient, &detector->machine, view);
    see_past_machine(detector, &event);
    return event;
}

static int tick_is_due(const fb_detector *detector) {
    const fb_front *front = &detector->front;
    if (front->n_bins % (FB_SECOND_BINS / 10)) return 0;
    if (front->n_bins % FB_SECOND_BINS == 0) return 1;
    int64_t silence = front->pace.n_samples - detector->patient.last_at;
    if (silence > SILENCE && silence < WATCHED_SILENCE) return 1;
    return front->n_bins % (FB_SECOND_BINS / 2) == 0 && !fb_detector_is_calm(detector);
}

int fb_detector_feed(fb_detector *detector, const int32_t *counts, size_t n_frames, uint32_t ignored,
                     fb_event *events) {
    const int32_t *end = counts + n_frames * (size_t)detector->front.n_leads;
    int n = 0;
    while (fb_front_step(&detector->front, &counts, end, ignored)) {
        detector->lost_bins += is_lost(&detector->front);
        n += report_spike(detector, events + n);
        fb_machine_follow(&detector->machine, &detector->patient, &detector->front);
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
    while (front->pace.n_samples < last + FB_MS(300) + LONGEST_PR)
        for (const int32_t *counts = frame; fb_front_step(front, &counts, frame + front->n_leads, 0);)
            n += follow_peaks(detector, events + n);
    while (n && events[n - 1].time_s * FB_RATE_HZ > (double)(last - FB_MS(40))) n--; /* the cut itself is no beat */
    for (int k = 0; k < n; k++) events[k].now = last;
    return n;
}
