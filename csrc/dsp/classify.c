#include "classify.h"

#define ROUTINE_SIMILARITY 0.95f
#define CLEAR_QUALITY 0.8f
#define P_FROM (-72) /* where a P wave lies, in samples from the QRS's centre */
#define P_LEN 56
#define P_STEP 3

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
        float ab = 0.0f, both = 300.0f, scale = cut->weight[lead] / sqrtf(shape->energy[lead] + 1.0f);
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

static void weigh_classes(fb_detector *detector, fb_shape *shape, const fb_match *dominant, const fb_match *own,
                          float *chances) {
    const fb_patient *patient = &detector->patient;
    const fb_cut *cut = &detector->cut;
    int on_time = (float)(cut->centre - patient->last_at) > 0.9f * patient->usual;
    if (shape == patient->dominant && own->similarity > ROUTINE_SIMILARITY && on_time && shape->count > 8 &&
        shape->count % 8) {
        memcpy(chances, shape->chances, sizeof shape->chances);
        return;
    }
    fb_describe_spikes(&detector->front, &detector->cut);
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        shape->spike[lead] += (cut->spike[lead] - shape->spike[lead]) / fb_min((float)shape->seen[lead], 6.0f);
    }
    fb_describe_beat(patient, &detector->front, cut, dominant, shape, own, detector->rows);
    fb_consult(detector, detector->nets.class, FB_CLASS_INPUTS, detector->beat_trace, chances);
    fb_net_softmax(chances, FB_CLASSES);
    for (int c = 0; c < FB_CLASSES; c++) {
        shape->chances[c] += (chances[c] - shape->chances[c]) / fb_min((float)shape->count, 8.0f);
        chances[c] += 0.3f * (shape->chances[c] - chances[c]);
    }
}

static int32_t label_of(const fb_patient *patient, const float *chances, float interval) {
    if (chances[FB_PACED] > 0.6f) return 'Q';
    if (chances[FB_VENTRICULAR] > 0.5f) return 'V';
    if (chances[FB_FUSION] + chances[FB_VENTRICULAR] > 0.5f && chances[FB_FUSION] > 0.25f) return 'F';
    /* In an irregular rhythm a short interval is nothing special. */
    float early = fb_max(0.86f - 1.5f * patient->irregularity, 0.7f);
    int premature =
        interval < early * fb_min(patient->usual, patient->normal) && interval < 0.9f * patient->intervals[0];
    return premature && patient->n_intervals > 3 ? 'S' : 'N';
}

int fb_classify(fb_detector *detector, fb_peak peak, fb_event *beat) {
    fb_patient *patient = &detector->patient;
    const fb_front *front = &detector->front;
    fb_cut *cut = &detector->cut;
    fb_match dominant, own;
    float chances[FB_CLASSES];
    cut->centre = peak.at;
    fb_patient_choose_leads(patient, front, cut);
    /* The signal ended just after the QRS: the leads that the peak was found in serve. */
    for (int lead = 0; !cut->n_leads && lead < front->n_leads; lead++)
        if (fb_envelope(front, lead, peak.bin) > 10.0f) cut->leads[cut->n_leads++] = lead, cut->weight[lead] = 1.0f;
    if (!cut->n_leads) return 0;
    fb_cut_signal(cut, front, FB_AFTER + FB_SHIFT);
    fb_shape_match(patient->dominant, cut, &dominant);
    fb_shape *shape = fb_patient_file(patient, cut, &dominant, &own);

    const int64_t centre = peak.at + own.shift, interval = centre - patient->last_at;
    *beat =
        (fb_event){.kind = FB_BEAT, .now = front->pace.n_samples, .sureness = peak.logit, .likeness = own.similarity};
    if (shape->count) {
        beat->p_wave = p_likeness(detector, shape, centre);
        shape->p_wave += (beat->p_wave - shape->p_wave) / fb_min((float)shape->count, 8.0f);
        beat->p_midway = p_midway(detector, shape, centre, interval);
    }
    fb_shape_learn(shape, cut, &own, detector->main_lead);
    weigh_classes(detector, shape, &dominant, &own, chances);
    beat->time_s = ((double)centre + own.fraction + shape->peak_offset) / FB_RATE_HZ + detector->time_offset_s;
    beat->label = label_of(patient, chances, (float)interval);
    beat->paced = beat->label == 'Q';
    beat->ventricular = chances[FB_VENTRICULAR];
    for (int k = 0; k < cut->n_leads; k++) {
        int lead = cut->leads[k];
        float size = patient->last_level[lead] = fb_envelope(front, lead, peak.bin), *level = &patient->level[lead];
        *level = *level > 0.0f ? *level + 0.12f * (fb_min(size, 3.0f * *level) - *level) : size;
        if (patient->quality[lead] > CLEAR_QUALITY) beat->usualness = fb_max(beat->usualness, dominant.likeness[lead]);
    }
    if (dominant.correlation[detector->best_lead] > 0.9f)
        patient->log_gain = fb_min(dominant.log_size[detector->best_lead], 0.0f);
    fb_shape_centre(shape, own.shift, front->n_leads);
    patient->last_similarity = dominant.similarity;
    fb_patient_note(patient, shape, centre, peak.logit);
    beat->dominant = shape == patient->dominant || dominant.similarity > 0.9f;
    return 1;
}
