#include "classify.h"

#include "layers.h"

#define ROUTINE_SIMILARITY 0.95f /* a beat this like the dominant shape, and on time, takes the shape's class */
#define ON_TIME 0.92f            /* of the usual interval */
#define RECHECK_BEATS 8          /* but one in this many is classed afresh */
#define SHAPE_SAY 0.3f           /* how much a shape's earlier beats count toward this one's class */
#define PACED_CHANCE 0.6f
#define VENTRICULAR_CHANCE 0.55f
#define FUSION_CHANCE 0.25f
#define EARLY_CHANCE 0.4f
#define CLEAR_QUALITY 0.8f
#define DOMINANT_SIMILARITY 0.9f
#define LONG_KNOWN_BEATS 32
#define LONGEST_REPEAT FB_MS(2200)
#define HALF_HIDDEN 0.55f
#define REPEATED_SIMILARITY 0.85f
#define LEVEL_PULL 0.12f /* a lead's level follows its beats over about eight */
#define VT_SHARE_BEATS 4096.0f
#define QRS_HALF_BINS 4
#define FAINT_UV 10.0f
#define P_FROM (-72) /* where a P wave lies, in samples from the QRS's centre */
#define P_LEN 56
#define P_STEP 3
#define P_FLOOR 300.0f /* the energy of a wave of about 5 µV, below which there is nothing to compare */

void fb_consult(fb_detector *detector, const float *net, int n_inputs, fb_trace *trace, float *logits) {
    const int n_leads = detector->cut.n_leads;
    fb_net_vote(net, detector->rows, n_inputs, n_leads, logits);
    if (!trace || trace->count == trace->capacity || n_leads > FB_TRACE_LEADS) return;
    memcpy(trace->inputs + trace->count * FB_TRACE_LEADS * n_inputs, detector->rows,
           sizeof(float) * (size_t)(n_leads * n_inputs));
    trace->times_s[trace->count] = (double)detector->cut.centre / FB_RATE_HZ + detector->time_offset_s;
    trace->n_leads[trace->count++] = n_leads;
}

/* Compares the P wave of a shape with the signal before `centre`, in all leads at once: 1 for the same wave. */
static float p_likeness(const fb_detector *detector, const fb_shape *shape, int64_t centre) {
    const fb_cut *cut = &detector->cut;
    float shared = 0.0f, total = 1e-3f;
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        const float *wave = shape->wave[lead] + FB_BEFORE;
        float ab = 0.0f, both = P_FLOOR, scale = cut->weight[lead] / sqrtf(shape->energy[lead] + 1.0f);
        for (int i = P_FROM; i < P_FROM + P_LEN - 8; i += P_STEP) {
            float a = fb_smooth(&detector->front, lead, centre + i + 8) - fb_smooth(&detector->front, lead, centre + i);
            float b = wave[i + 8] - wave[i];
            ab += a * b, both += a * a + b * b;
        }
        shared += 2.0f * scale * ab, total += scale * both;
    }
    return shared / total;
}

/* In 2:1 block, a second P wave lies half an interval before the conducted one. */
static float p_midway(const fb_detector *detector, const fb_shape *shape, int64_t centre, int64_t interval) {
    float best = 0.0f;
    if (interval < FB_RATE_HZ || interval > 3 * FB_RATE_HZ) return best;
    /* Wenckebach's pause is short, so it lies earlier; but in a steady rhythm that is the U wave's place. */
    int64_t furthest = (float)interval > 1.4f * detector->patient.intervals[0] ? 61 : 55;
    for (int64_t back = interval * 46 / 100; back <= interval * furthest / 100; back += 2)
        best = fb_max(best, p_likeness(detector, shape, centre - back));
    return best;
}

/* Fills in FB_CLASSES chances. Returns the chance that the beat, if it is of the normal class, is an early one. */
static float weigh_classes(fb_detector *detector, fb_shape *shape, const fb_match *dominant, const fb_match *own,
                           float p_wave, float *chances) {
    const fb_patient *patient = &detector->patient;
    const fb_cut *cut = &detector->cut;
    const int on_time = (float)(cut->centre - patient->last_at) > ON_TIME * fb_max(patient->usual, patient->normal);
    if (shape == patient->dominant && own->similarity > ROUTINE_SIMILARITY && on_time &&
        patient->last_early < EARLY_CHANCE && shape->count > RECHECK_BEATS && shape->count % RECHECK_BEATS) {
        memcpy(chances, shape->chances, sizeof shape->chances);
        return 0.0f;
    }
    fb_describe_spikes(&detector->front, &detector->cut);
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        shape->spike[lead] += (cut->spike[lead] - shape->spike[lead]) / fb_min((float)shape->seen[lead], 6.0f);
    }
    fb_describe_beat(patient, &detector->front, cut, dominant, shape, own, p_wave, detector->rows);
    fb_consult(detector, detector->nets.class, FB_CLASS_INPUTS, detector->beat_trace, chances);
    fb_softmax(chances, FB_CLASSES);
    for (int c = 0; c < FB_CLASSES; c++) {
        shape->chances[c] += (chances[c] - shape->chances[c]) / fb_min((float)shape->count, 8.0f);
        chances[c] += SHAPE_SAY * (shape->chances[c] - chances[c]);
    }
    return fb_chance(chances[FB_CLASSES]);
}

static int32_t label_of(const float *chances, float early) {
    if (chances[FB_PACED] > PACED_CHANCE) return 'Q';
    if (chances[FB_VENTRICULAR] > VENTRICULAR_CHANCE) return 'V';
    if (chances[FB_FUSION] + chances[FB_VENTRICULAR] > 0.5f && chances[FB_FUSION] > FUSION_CHANCE) return 'F';
    return early > EARLY_CHANCE ? 'S' : 'N';
}

/* A shape that is new in a ventricular rhythm is suspect for good, however common it becomes. One that was long
 * known in an ordinary rhythm is not. */
static void suspect(fb_detector *detector, fb_shape *shape, float interval, fb_event *beat) {
    const int odd = shape != detector->patient.dominant && detector->last_odd && interval < FB_FAST_INTERVAL;
    beat->rhythm[FB_BEATING] = 1.0f;
    if (odd || !fb_detector_is_calm(detector))
        memcpy(beat->rhythm, fb_detector_view(detector)->rhythm, sizeof beat->rhythm);
    const float ventricular = beat->rhythm[FB_TACHYCARDIA] + beat->rhythm[FB_FIBRILLATION];
    shape->vt_share += (ventricular - shape->vt_share) / fb_min((float)shape->count, VT_SHARE_BEATS);
    beat->template_vt_share = shape->vt_share;
    beat->template_beats = shape->count;
}

/* Waves of fibrillation match a shape by chance, but seldom twice running. A blip may half hide a true beat. */
static void note_repeat(fb_detector *detector, const fb_shape *shape, const fb_match *dominant, const fb_match *own,
                        int64_t centre, int64_t interval) {
    const fb_patient *patient = &detector->patient;
    const int repeats = own->similarity > REPEATED_SIMILARITY;
    const int same = patient->shapes + patient->past[(patient->n_beats - 2) & (FB_PAST_BEATS - 1)].shape == shape;
    const int twice = repeats && detector->last_repeated && (same || !detector->fibrillates_behind_machine);
    const int usual = dominant->shape && dominant->shape->count > LONG_KNOWN_BEATS &&
                      dominant->similarity > HALF_HIDDEN && !detector->fibrillates_behind_machine;
    if (usual || shape->count > LONG_KNOWN_BEATS || (twice && interval < LONGEST_REPEAT))
        detector->patient.last_repeated_at = centre;
    detector->last_repeated = repeats;
}

int fb_classify(fb_detector *detector, fb_peak peak, fb_event *beat) {
    fb_patient *patient = &detector->patient;
    const fb_front *front = &detector->front;
    fb_cut *cut = &detector->cut;
    fb_match dominant, own;
    float chances[FB_OUTPUTS];
    cut->centre = peak.at;
    fb_patient_choose_leads(patient, front, cut);
    /* The signal ended just after the QRS: the leads that the peak was found in serve. */
    for (int lead = 0; !cut->n_leads && lead < front->n_leads; lead++)
        if (fb_envelope(front, lead, peak.bin) > FAINT_UV) cut->leads[cut->n_leads++] = lead, cut->weight[lead] = 1.0f;
    if (!cut->n_leads) return 0;
    fb_cut_signal(cut, front, FB_AFTER + FB_SHIFT);
    fb_shape_match(patient->dominant, cut, &dominant);
    fb_shape *shape = fb_patient_file(patient, cut, &dominant, &own);

    const int64_t centre = peak.at + own.shift, interval = centre - patient->last_at;
    *beat =
        (fb_event){.kind = FB_BEAT, .now = front->pace.n_samples, .beat_logit = peak.logit, .template_correlation = own.similarity};
    if (shape->count) {
        beat->p_wave = p_likeness(detector, shape, centre);
        shape->p_wave += (beat->p_wave - shape->p_wave) / fb_min((float)shape->count, 8.0f);
        beat->p_midway = p_midway(detector, shape, centre, interval);
    }
    fb_shape_learn(shape, cut, &own, detector->main_lead);
    const float early = weigh_classes(detector, shape, &dominant, &own, beat->p_wave, chances);
    beat->time_s = ((double)centre + own.fraction + shape->peak_offset) / FB_RATE_HZ + detector->time_offset_s;
    suspect(detector, shape, (float)interval, beat);
    /* A gap that hides the start of a QRS gives it a new shape, which says nothing of its origin. */
    const int cut_short = shape->count == 1 && fb_hole(front, detector->best_lead, peak.bin - QRS_HALF_BINS) == 1.0f;
    beat->label = cut_short ? 'N' : label_of(chances, early);
    beat->lost_s = (double)detector->lost_bins * FB_BIN / FB_RATE_HZ;
    beat->paced = beat->label == 'Q';
    beat->ventricular = chances[FB_VENTRICULAR];
    for (int k = 0; k < cut->n_leads; k++) {
        int lead = cut->leads[k];
        float size = patient->last_level[lead] = fb_envelope(front, lead, peak.bin), *level = &patient->level[lead];
        /* An artefact that passed for a beat must not make a lead seem to have large ones. */
        const float most = own.likeness[lead] > REPEATED_SIMILARITY ? 3.0f * *level : *level;
        *level = *level > 0.0f ? *level + LEVEL_PULL * (fb_min(size, most) - *level) : size;
        beat->size_uv += cut->weight[lead] * size;
        if (patient->quality[lead] > CLEAR_QUALITY) beat->dominant_correlation = fb_max(beat->dominant_correlation, dominant.likeness[lead]);
    }
    fb_shape_centre(shape, own.shift, front->n_leads);
    patient->last_similarity = dominant.similarity;
    fb_patient_note(patient, shape, centre, peak.logit, early * chances[FB_NORMAL], chances[FB_VENTRICULAR]);
    note_repeat(detector, shape, &dominant, &own, centre, interval);
    if (fb_machine_seek(&detector->machine, patient, front, shape, cut)) shape->credit = 0.0f;
    beat->template_id = (int64_t)patient->born[shape - patient->shapes] * FB_SHAPES + (shape - patient->shapes);
    beat->width_ms = fb_shape_spread(shape, cut) * (1000.0f / FB_RATE_HZ);
    beat->vouched = shape->vouched;
    beat->dominant = shape == patient->dominant || dominant.similarity > DOMINANT_SIMILARITY;
    return !detector->fibrillates_behind_machine || patient->last_repeated_at == centre;
}
