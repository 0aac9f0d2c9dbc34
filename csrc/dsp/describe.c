#include "describe.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

static const int8_t PEAK_POINTS[] = {-48, -44, -40, -36, -32, -28, -24, -20, -16, -14, -12, -10, -8, -6, -4, -2, 0,
                                     2,   4,   6,   8,   10,  12,  14,  16,  20,  24,  28,  32,  36, 40, 44, 48};
static const int8_t BEAT_POINTS[] = {-72, -66, -60, -54, -48, -43, -38, -33, -28, -24, -20, -17,
                                     -14, -11, -8,  -6,  -4,  -2,  0,   2,   4,   6,   8,   11,
                                     14,  17,  20,  24,  28,  33,  39,  46,  54,  62,  70};

static float log_ratio(float a, float b) { return 0.5f * fb_clip(fb_log((a + 1.0f) / (b + 1.0f)), -4.0f, 4.0f); }
static float squash(float x) { return x / (1.0f + 0.3f * fabsf(x)); }
/* Stretches the top of a correlation's range, where the differences that matter lie. */
static float closeness(float correlation) { return -0.5f * fb_log(1.02f - fb_clip(correlation, -0.5f, 1.0f)); }

static float envelope_top(const fb_front *front, int lead, int64_t from, int64_t to, int step) {
    float top = 0.0f;
    for (int64_t bin = from; bin <= to; bin += step) top = fb_max(top, fb_envelope(front, lead, bin));
    return top;
}

void fb_describe_spikes(const fb_front *front, fb_cut *cut) {
    for (int g = 0; g < front->n_groups; g++) {
        const fb_v4 *sharp = front->group[g].sharp;
        fb_v4 top = {0}, around = {0};
        fb_v4 before = sharp[(cut->centre - 47) & (FB_RING - 1)], at = sharp[(cut->centre - 46) & (FB_RING - 1)];
        for (int i = -45; i <= 45; i++) {
            const fb_v4 after = sharp[(cut->centre + i) & (FB_RING - 1)], bend = fb_abs4(before + after - 2.0f * at);
            if (i > -32 && i < 12) top = fb_max4(top, bend);
            else around += bend;
            before = at, at = after;
        }
        fb_store(cut->bend_uv + g * FB_LANES, top);
        for (int lane = 0; lane < FB_LANES; lane++)
            cut->spike[g * FB_LANES + lane] = log_ratio(top[lane], 5.0f + around[lane] / 48.0f);
    }
}

typedef struct {
    float base, size, sign;
} extent;

/* Of the QRS whose centre `wave` points at. */
static extent measure(const float *wave) {
    float base = 0.25f * (wave[-24] + wave[-20] + wave[20] + wave[24]), high = base, low = base;
    for (int i = -18; i <= 18; i += 2) high = fb_max(high, wave[i]), low = fb_min(low, wave[i]);
    return (extent){base, high - low + 5.0f, high + low >= 2.0f * base ? 1.0f : -1.0f};
}

static float *put_wave(float *out, const float *wave, extent qrs, const int8_t *points, int n) {
    float scale = 2.5f * qrs.sign / qrs.size;
    for (int i = 0; i < n; i++) out[i] = (wave[points[i]] - qrs.base) * scale;
    for (int i = 0; i < n; i++) out[i] = squash(out[i]);
    return out + n;
}

/* Correlates two waves' slopes from `from` to `to`, and gives the slopes' RMS. */
static float correlate(const float *a, const float *b, int from, int to, float *rms_a, float *rms_b) {
    float ab = 0.0f, aa = 1.0f, bb = 1.0f, n = 0.0f;
    for (int i = from; i + 6 <= to; i += 3, n += 1.0f) {
        float rise_a = a[i + 6] - a[i], rise_b = b[i + 6] - b[i];
        ab += rise_a * rise_b, aa += rise_a * rise_a, bb += rise_b * rise_b;
    }
    *rms_a = sqrtf(aa / n), *rms_b = sqrtf(bb / n);
    return ab / sqrtf(aa * bb);
}

static float *put_match(float *out, const fb_match *match, int lead) {
    *out++ = closeness(match->correlation[lead]);
    *out++ = match->log_size[lead];
    return out;
}

static float *put_timing(float *out, const fb_patient *patient, int64_t at) {
    float since = fb_clip((float)(at - patient->last_at), 1.0f, 3.0f * FB_RATE_HZ);
    *out++ = fb_log(since / (0.8f * FB_RATE_HZ));
    *out++ = 2.0f * fb_patient_log_ratio(patient, since, patient->usual);
    *out++ = 2.0f * fb_patient_log_ratio(patient, since, patient->normal);
    *out++ = 2.0f * fb_patient_log_ratio(patient, since, patient->intervals[0]);
    *out++ = 2.0f * fb_patient_log_ratio(patient, since, patient->intervals[1]);
    *out++ = 0.5f * fb_log(0.1f + 10.0f * patient->irregularity);
    return out;
}

void fb_describe_peak(const fb_patient *patient, const fb_front *front, const fb_cut *cut, int64_t bin,
                      const fb_match *dominant, const fb_match *other, float *rows) {
    const fb_match *best = other->similarity > dominant->similarity ? other : dominant;
    float cycles = fb_min((float)(cut->centre - patient->last_sure_at) / patient->normal, 4.5f), unused[2];
    fb_match last;
    if (patient->last_shape == dominant->shape) last = *dominant;
    else if (patient->last_shape == other->shape) last = *other;
    else fb_shape_match(patient->last_shape, cut, &last);
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        const float *wave = cut->wave[lead] + FB_CUT_CENTRE;
        const float peak = fb_envelope(front, lead, bin), noise = FB_LEAD(front, median, lead);
        const float level = patient->level[lead] > 0.0f ? patient->level[lead] : peak;
        const extent qrs = measure(wave);
        float *out = put_wave(rows + k * FB_BEAT_INPUTS, wave, qrs, PEAK_POINTS, COUNT(PEAK_POINTS));
        *out++ = 2.0f * log_ratio(peak, level);
        *out++ = log_ratio(peak, patient->last_level[lead] > 0.0f ? patient->last_level[lead] : peak);
        *out++ = log_ratio(peak, noise);
        *out++ = log_ratio(peak, FB_LEAD(front, mean, lead));
        *out++ = log_ratio(peak, envelope_top(front, lead, bin + 4, bin + 8, 1));
        *out++ = log_ratio(peak, envelope_top(front, lead, bin - 12, bin - 4, 1));
        *out++ = log_ratio(peak, envelope_top(front, lead, bin - 50, bin - 14, 2));
        *out++ = log_ratio(peak, envelope_top(front, lead, bin - 128, bin - 52, 2));
        *out++ = log_ratio(fb_min(peak, 400.0f), 150.0f);
        *out++ = log_ratio(level, noise) - 1.0f;
        *out++ = 2.0f * log_ratio(qrs.size, 3.0f * peak);
        *out++ = closeness(patient->quality[lead]);
        *out++ = cut->spike[lead];
        *out++ = log_ratio(cut->bend_uv[lead], peak);
        out = put_match(put_match(put_match(out, dominant, lead), other, lead), &last, lead);
        *out++ = !best->shape ? 0.0f
                              : closeness(correlate(wave + best->shift, best->shape->wave[lead] + FB_BEFORE, -66, 45,
                                                    unused, unused + 1));
        out = put_timing(out, patient, cut->centre);
        *out++ = cycles < 0.5f ? 1.0f : 4.0f * fabsf(cycles - (float)(int)(cycles + 0.5f)) - 1.0f;
        *out++ = patient->last_logit / 4.0f;
        *out++ = patient->mean_logit / 4.0f;
        *out++ = (float)patient->n_intervals / FB_INTERVALS;
        *out++ = dominant->shape ? sqrtf(dominant->shape->share) : 0.0f;
        *out++ = other->shape ? 2.0f * sqrtf(other->shape->share) : 0.0f;
        *out++ = closeness(dominant->similarity);
        *out++ = closeness(other->similarity);
        memset(out, 0, FB_VIEW_INPUTS * sizeof *out);
    }
}

/* The QRS's area over its height: a second measure of width, which notches do not lengthen. */
static float stoutness(const float *wave, extent qrs) {
    float area = 0.0f;
    for (int i = -22; i <= 22; i += 2) area += fabsf(wave[i] - qrs.base);
    return 2.0f * log_ratio(area, 5.0f * qrs.size);
}

/* How like the usual P wave the stretch before this QRS is, wherever a wider QRS has pushed it. */
static float same_p_wave(const float *wave, const float *normal) {
    float rises[2][24], best = 0.0f;
    for (int i = 0; i < 24; i++) rises[0][i] = wave[-74 + 3 * i] - wave[-80 + 3 * i];
    for (int i = 0; i < 16; i++) rises[1][i] = i < 14 ? normal[-59 + 3 * i] - normal[-65 + 3 * i] : 0.0f;
    for (int lag = 0; lag < 8; lag++) {
        const float *own = rises[0] + lag;
        float energy = fb_dot(own, own, 16) - own[14] * own[14] - own[15] * own[15] + fb_dot(rises[1], rises[1], 16);
        best = fb_max(best, 2.0f * fb_dot(own, rises[1], 16) / (energy + 100.0f));
    }
    return best;
}

/* How like the usual beat's start this shape's is. A beat that is conducted with aberrancy begins as usual and ends
 * late, so its centre lies further on. */
static float same_onset(const float *wave, const float *normal) {
    float rises[2][16], best = 0.0f;
    for (int i = 0; i < 16; i++) rises[0][i] = wave[-32 + 2 * i] - wave[-36 + 2 * i];
    for (int i = 0; i < 8; i++) rises[1][i] = normal[-18 + 2 * i] - normal[-22 + 2 * i];
    for (int lag = 0; lag <= 8; lag++) {
        const float *own = rises[0] + lag, energy = fb_dot(own, own, 8) + fb_dot(rises[1], rises[1], 8);
        best = fb_max(best, 2.0f * fb_dot(own, rises[1], 8) / (energy + 100.0f));
    }
    return best;
}

/* What tells an early atrial beat from a sinus rhythm that merely varies. */
static float *put_prematurity(float *out, const fb_patient *patient, int64_t at) {
    const float since = fb_clip((float)(at - patient->last_at), 1.0f, 3.0f * FB_RATE_HZ);
    const float earliness = fb_patient_log_ratio(patient, since, patient->normal);
    float longest = 0.0f, shortest = patient->intervals[0];
    for (int k = 0; k < FB_INTERVALS; k++)
        longest = fb_max(longest, patient->intervals[k]), shortest = fb_min(shortest, patient->intervals[k]);
    *out++ = 3.0f * fb_patient_log_ratio(patient, since, patient->resting);
    *out++ = 3.0f * fb_patient_log_ratio(patient, patient->intervals[0], patient->resting);
    *out++ = 3.0f * fb_patient_log_ratio(patient, since, patient->intervals[2]);
    *out++ = 3.0f * fb_patient_log_ratio(patient, since, patient->intervals[3]);
    *out++ = 3.0f * fb_patient_log_ratio(patient, since, longest);
    *out++ = 3.0f * fb_patient_log_ratio(patient, since, shortest);
    *out++ = squash(10.0f * earliness);
    *out++ = squash(10.0f * fb_patient_log_ratio(patient, since, patient->intervals[0]));
    *out++ = squash(0.4f * earliness / (patient->jitter + 0.01f));
    *out++ = fb_log(20.0f * patient->jitter + 0.1f);
    *out++ = 2.0f * patient->last_early;
    *out++ = 2.0f * patient->last_ventricular;
    *out++ = 3.0f * sqrtf(patient->early_share);
    *out++ = 3.0f * sqrtf(patient->ventricular_share);
    return out;
}

void fb_describe_beat(const fb_patient *patient, const fb_front *front, const fb_cut *cut, const fb_match *dominant,
                      const fb_shape *shape, const fb_match *own, float p_wave, float *rows) {
    const fb_shape *usual = dominant->shape ? dominant->shape : shape;
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        const float *beat = cut->wave[lead] + FB_CUT_CENTRE + own->shift, *kind = shape->wave[lead] + FB_BEFORE;
        const float *aligned = cut->wave[lead] + FB_CUT_CENTRE + dominant->shift;
        const fb_shape *known = usual->seen[lead] ? usual : shape;
        const float *normal = known->wave[lead] + FB_BEFORE;
        const extent qrs = measure(beat), kind_qrs = measure(kind), normal_qrs = measure(normal);
        float *out = rows + k * FB_CLASS_INPUTS, own_rms, normal_rms;
        out = put_wave(out, beat, qrs, BEAT_POINTS, COUNT(BEAT_POINTS));
        out = put_wave(out, normal, (extent){normal_qrs.base, normal_qrs.size, qrs.sign}, BEAT_POINTS,
                       COUNT(BEAT_POINTS));
        out = put_match(put_match(out, dominant, lead), own, lead);
        *out++ = 2.0f * log_ratio(qrs.size, normal_qrs.size);
        *out++ = closeness(correlate(aligned, normal, -66, -18, &own_rms, &normal_rms)); /* the P wave */
        *out++ = log_ratio(own_rms, normal_rms);
        *out++ = log_ratio(20.0f * normal_rms, normal_qrs.size);
        *out++ = closeness(correlate(aligned, normal, 20, 70, &own_rms, &normal_rms)); /* the T wave */
        *out++ = log_ratio(own_rms, normal_rms);
        *out++ = closeness(correlate(beat, kind, -66, -18, &own_rms, &normal_rms));
        *out++ = closeness(correlate(kind, normal, -66, -18, &own_rms, &normal_rms));
        *out++ = closeness(correlate(kind, normal, -24, 24, &own_rms, &normal_rms));
        *out++ = log_ratio(own_rms, normal_rms);
        *out++ = 6.0f * log_ratio(fb_slope_width(cut->slope[lead] + FB_SHIFT), 15.0f);
        *out++ = 6.0f * log_ratio(fb_slope_width(shape->slope[lead]), 15.0f);
        *out++ = 6.0f * log_ratio(fb_slope_width(known->slope[lead]), 15.0f);
        *out++ = stoutness(beat, qrs);
        *out++ = stoutness(kind, kind_qrs);
        *out++ = stoutness(normal, normal_qrs);
        *out++ = closeness(patient->quality[lead]);
        *out++ = log_ratio(qrs.size, FB_LEAD(front, median, lead)) - 1.5f;
        *out++ = 2.0f * cut->weight[lead] * (float)cut->n_leads / (1.0f + cut->weight[lead] * (float)cut->n_leads);
        *out++ = cut->spike[lead];
        *out++ = log_ratio(4.0f * cut->bend_uv[lead], qrs.size);
        *out++ = shape->spike[lead];
        out = put_timing(out, patient, cut->centre);
        *out++ = shape == usual;
        *out++ = shape == patient->last_shape;
        *out++ = 0.3f * fb_log(shape->share + 0.002f) + 1.0f;
        *out++ = shape->count > 1;
        *out++ = 3.0f * shape->earliness;
        *out++ = 3.0f * shape->pause;
        *out++ = 3.0f * (usual->earliness - usual->pause);
        *out++ = closeness(dominant->similarity);
        *out++ = closeness(patient->last_similarity);
        *out++ = sqrtf(usual->share);
        *out++ = closeness(same_p_wave(beat, normal));
        *out++ = closeness(same_p_wave(kind, normal));
        *out++ = closeness(shape->p_wave);
        *out++ = closeness(usual->p_wave);
        *out++ = 0.5f * fb_log(0.1f + 10.0f * shape->unsteadiness);
        *out++ = 2.0f * p_wave;
        out = put_prematurity(out, patient, cut->centre);
        *out++ = closeness(same_onset(kind, normal));
        *out = 3.0f * (fb_exp(shape->earliness) + fb_exp(shape->pause) - 2.0f); /* 0 for a full compensatory pause */
    }
}

void fb_describe_view(const fb_view *view, const fb_cut *cut, float *rows) {
    for (int k = 0; k < cut->n_leads; k++) {
        float *out = rows + (k + 1) * FB_BEAT_INPUTS - FB_VIEW_INPUTS;
        *out++ = 1.0f;
        *out++ = 2.0f * view->rhythm[FB_TACHYCARDIA];
        *out++ = 2.0f * view->rhythm[FB_FIBRILLATION];
        *out++ = 2.0f * view->rhythm[FB_STANDSTILL];
        *out++ = 2.0f * view->noise[cut->leads[k]];
        *out = fb_clip(view->qrs, -12.0f, 12.0f) / FB_LOGIT_SCALE;
    }
}
