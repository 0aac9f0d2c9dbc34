#include "peaks.h"

#include "classify.h"

#define REFRACTORY FB_MS(170)
#define SMALLEST_UV 12.0f /* the envelope of a QRS of about 50 µV */
#define DWARFED 0.3f      /* a peak this much smaller than one that follows within 160 ms is its P wave */
#define ALIKE 0.85f       /* two peaks this near in size may be two beats of a tachycardia */
#define P_SHARE 0.5f      /* of the beats' level: an unsure peak under this may be one too */
#define SURER_LOGIT 2.0f
#define EARLY_SHARE 0.22f /* of the beats' level, that a peak must reach in the time of the T wave */
#define DUE_SHARE 0.1f    /* and when a beat is due. Once one is overdue, any peak is judged. */
#define OWN_PEAK_SHARE 0.6f /* and to count as a peak of the best lead alone */

/* Times since the last beat, in usual intervals. */
#define DUE 0.9f
#define ROUTINE_FROM 0.8f
#define ROUTINE_TO 1.25f
#define OVERDUE 1.7f

#define ROUTINE_SIMILARITY 0.96f
#define FAMILIAR_SIMILARITY 0.9f
#define BEATING_CHANCE 0.95f
#define BEATING_LOGIT 0.7f /* amid sure beats, a missed one does more harm than a false one: it looks like a pause */
#define SAME_QRS FB_MS(80)
#define FAMILIAR_BEATS 3
#define CLEAN_CHANCE 0.2f
#define PAST_T_WAVE FB_MS(420)
#define CYCLE FB_MS(800)
#define STEEPEST_SHARE 0.75f
#define ROUTINE_LOGIT 8.0f
#define PLAIN_LOGIT 4.0f
#define STRANGE_LOGIT 6.0f /* what the beat network must say of a new shape, to need no second opinion */

static int is_top(const float *at) { return (at[0] > at[-2]) & (at[0] > at[-1]) & (at[0] >= at[1]) & (at[0] >= at[2]); }

int fb_find_peak(const fb_detector *detector, int64_t bin, fb_peak *peak) {
    const fb_front *front = &detector->front;
    const int lead = detector->best_lead;
    float around[7], *near = around + 1;
    for (int k = 0; k < 7; k++) around[k] = front->salience[(bin + k - 3) & (FB_BIN_RING - 1)];
    if (!is_top(around + 3)) {
        if (fb_envelope(front, lead, bin) <= OWN_PEAK_SHARE * detector->patient.level[lead]) return 0;
        if (is_top(around + 2) || is_top(around + 4)) return 0;
        for (int k = 0; k < 5; k++) near[k] = fb_envelope(front, lead, bin + k - 2);
        if (!is_top(near + 2)) return 0;
    }
    int offset = (int)(FB_BIN * fb_vertex(near[1], near[2], near[3]) + 3.5f) - 3;
    *peak = (fb_peak){fb_centre_of(bin) + offset, bin, 0.0f};
    return 1;
}

/* A P wave is dwarfed by what follows it. */
static int is_dwarfed(const fb_front *front, int lead, int64_t bin) {
    float following = 0.0f;
    for (int ahead = SAME_QRS / FB_BIN; ahead <= FB_LOOK_AHEAD_BINS; ahead++)
        following = fb_max(following, fb_envelope(front, lead, bin + ahead));
    return fb_envelope(front, lead, bin) < DWARFED * following;
}

/* Most peaks are P waves, T waves and ripples, too small in every lead to need the network. */
static int large_enough(const fb_detector *detector, fb_peak peak) {
    const fb_patient *patient = &detector->patient;
    const fb_front *front = &detector->front;
    const int best = detector->best_lead;
    float waited = (float)(peak.at - patient->last_at) / patient->usual, share = waited < DUE ? EARLY_SHARE : DUE_SHARE;
    for (int lead = 0; lead < front->n_leads; lead++) {
        float least = waited > OVERDUE ? 0.0f : share * fb_min(patient->level[lead], patient->last_level[lead]);
        if (fb_envelope(front, lead, peak.bin) <= fb_max(least, SMALLEST_UV) || is_dwarfed(front, lead, peak.bin))
            continue;
        return fb_envelope(front, best, peak.bin) > 0.5f * patient->level[best] || !is_dwarfed(front, best, peak.bin);
    }
    return 0;
}

static int beats_cleanly(const fb_detector *detector, const fb_view *view) {
    const float beating = view->rhythm[FB_BEATING] + view->rhythm[FB_TACHYCARDIA];
    return beating >= BEATING_CHANCE && view->noise[detector->best_lead] <= CLEAN_CHANCE;
}

/* In a clean signal of a beating heart, a wave that repeats and is the steepest of its cycle is the QRS, however
 * odd it looks to the networks. Paced and very wide complexes often do. */
static int leads_its_cycle(const fb_detector *detector, const fb_match *match, fb_peak peak) {
    const fb_patient *patient = &detector->patient;
    const int lead = detector->best_lead;
    if (peak.at - patient->last_at < PAST_T_WAVE) return 0;
    const float most = fb_envelope(&detector->front, lead, peak.bin) / STEEPEST_SHARE;
    const int familiar = match->similarity >= FAMILIAR_SIMILARITY && match->shape->count >= FAMILIAR_BEATS;
    /* Until a shape has been learned, a wave as steep as the beats so far stands in for one that repeats. */
    const int learning = patient->dominant && patient->dominant->count < FAMILIAR_BEATS;
    if (!familiar && !(learning && most > patient->level[lead])) return 0;
    for (int64_t bin = peak.bin - CYCLE / FB_BIN; bin <= peak.bin + FB_LOOK_AHEAD_BINS; bin++)
        if (fb_envelope(&detector->front, lead, bin) > most) return 0;
    return 1;
}

/* In a standstill, to wait would put off the alarm. */
int fb_may_be_p_wave(const fb_detector *detector, fb_peak peak) {
    const int lead = detector->best_lead;
    const float level = detector->patient.level[lead];
    if (peak.logit >= FB_SURE_LOGIT || detector->context.view.rhythm[FB_STANDSTILL] > 0.5f) return 0;
    return fb_envelope(&detector->front, lead, peak.bin) < P_SHARE * level || level == 0.0f;
}

int fb_is_p_wave_of(const fb_detector *detector, fb_peak unsure, fb_peak later) {
    const int lead = detector->best_lead;
    return later.logit > unsure.logit + SURER_LOGIT &&
           fb_envelope(&detector->front, lead, unsure.bin) < ALIKE * fb_envelope(&detector->front, lead, later.bin);
}

/* The cheapest judge that can be trusted decides: the dominant shape, then the beat network, and then the beat
 * network with the context network's view. The first two know only what they have learned of this patient, so they
 * are trusted only while the rhythm is calm. */
float fb_judge_peak(fb_detector *detector, fb_peak peak) {
    const fb_patient *patient = &detector->patient;
    fb_cut *cut = &detector->cut;
    fb_match dominant, other;
    float logits[FB_OUTPUTS], waited = (float)(peak.at - patient->last_at) / patient->usual;
    if (peak.at - patient->last_at < REFRACTORY || !large_enough(detector, peak)) return FB_NO_BEAT;
    cut->centre = peak.at;
    fb_patient_choose_leads(patient, &detector->front, cut);
    if (!cut->n_leads) return FB_NO_BEAT;
    fb_cut_signal(cut, &detector->front, FB_PEAK_AFTER);
    fb_shape_match(patient->dominant, cut, &dominant);
    if (fb_machine_explains(&detector->machine, patient, &detector->front, cut)) return FB_NO_BEAT;
    const int calm = fb_detector_is_calm(detector);
    if (calm && dominant.similarity > ROUTINE_SIMILARITY && waited > ROUTINE_FROM && waited < ROUTINE_TO)
        return ROUTINE_LOGIT;
    fb_shape_search(patient->shapes, patient->dominant, 3, cut, &other);
    fb_describe_spikes(&detector->front, cut);
    fb_describe_peak(patient, &detector->front, cut, peak.bin, &dominant, &other, detector->rows);
    if (calm) {
        fb_consult(detector, detector->nets.beat, FB_BEAT_INPUTS, detector->peak_trace, logits);
        const int familiar = fb_max(dominant.similarity, other.similarity) > FAMILIAR_SIMILARITY;
        if (logits[0] > (familiar ? FB_SURE_LOGIT : STRANGE_LOGIT)) return logits[0];
        if (logits[0] < -FB_SURE_LOGIT && waited < OVERDUE) return logits[0];
    }
    const fb_view *view = fb_detector_view(detector);
    fb_describe_view(view, cut, detector->rows);
    fb_consult(detector, detector->nets.beat, FB_BEAT_INPUTS, detector->peak_trace, logits);
    const float logit = logits[0] + FB_LOGIT_SCALE * detector->rows[FB_BEAT_INPUTS - 1];
    const fb_match *best = other.similarity > dominant.similarity ? &other : &dominant;
    if (!beats_cleanly(detector, view)) return logit;
    if (logit < PLAIN_LOGIT && leads_its_cycle(detector, best, peak)) return PLAIN_LOGIT;
    return logit + BEATING_LOGIT * (patient->mean_logit > PLAIN_LOGIT);
}
