#include "peaks.h"

#include "classify.h"

#define REFRACTORY FB_MS(170)
#define ROUTINE_LOGIT 8.0f
#define SMALLEST_UV 12.0f      /* the envelope of a QRS of about 50 µV */
#define LARGEST_P_UV 110.0f    /* and of a P wave of about 400 µV */
#define SMALL_LOG_SIZE (-1.1f) /* a third */

static int is_top(const float *at) { return (at[0] > at[-2]) & (at[0] > at[-1]) & (at[0] >= at[1]) & (at[0] >= at[2]); }

int fb_find_peak(const fb_detector *detector, int64_t bin, fb_peak *peak) {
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
    *peak = (fb_peak){fb_centre_of(bin) + offset, bin, 0.0f};
    return 1;
}

/* A P wave is dwarfed by what follows it. */
static int is_dwarfed(const fb_front *front, int lead, int64_t bin) {
    float following = 0.0f;
    for (int ahead = 4; ahead <= FB_LOOK_AHEAD_BINS; ahead++)
        following = fb_max(following, fb_envelope(front, lead, bin + ahead));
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
        if (fb_envelope(front, lead, peak.bin) <= fb_max(least, SMALLEST_UV) || is_dwarfed(front, lead, peak.bin))
            continue;
        return fb_envelope(front, best, peak.bin) > 0.5f * patient->level[best] || !is_dwarfed(front, best, peak.bin);
    }
    return 0;
}

/* Two rules that hold the network back, since a false beat hides an arrest. A peak far smaller than this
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
        doubt +=
            unlike * 10.0f * fb_max(SMALL_LOG_SIZE + patient->log_gain - 0.5f * fb_log(energy / usual_energy), 0.0f);
    }
    const int familiar = usual && fb_max(dominant->similarity, other->similarity) > 0.85f;
    if (peak.at - patient->last_sure_at > FB_MS(4000) && !familiar) doubt += fb_clip(7.0f - contrast, 0.0f, 3.5f);
    return doubt;
}

/* And one rule the other way: a peak that is on time, too large for a P wave, too blunt for a spike, clear of
 * the noise and like the dominant beat is a beat, even with no T wave. Returns what is added to its logit. */
static float favour_of(const fb_detector *detector, fb_peak peak, const fb_match *dominant, float waited) {
    const int lead = detector->best_lead;
    const float size_uv = fb_envelope(&detector->front, lead, peak.bin);
    const int plain = size_uv > LARGEST_P_UV && size_uv > 8.0f * FB_LEAD(&detector->front, median, lead) &&
                      detector->cut.bend_uv[lead] < 1.2f * size_uv;
    return plain && waited > 0.8f && dominant->correlation[lead] > 0.7f ? 3.0f : 0.0f;
}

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
    if (dominant.similarity > 0.96f && patient->sureness > 5.0f && waited > 0.8f && waited < 1.25f)
        return ROUTINE_LOGIT;
    fb_shape_search(patient->shapes, patient->dominant, 3, cut, &other);
    fb_describe_spikes(&detector->front, cut);
    fb_describe_peak(patient, &detector->front, cut, peak.bin, &dominant, &other, detector->rows);
    fb_consult(detector, detector->nets.beat, FB_BEAT_INPUTS, detector->peak_trace, logits);
    return logits[0] - doubt_of(detector, peak, &dominant, &other) + favour_of(detector, peak, &dominant, waited);
}
