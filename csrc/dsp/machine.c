#include "machine.h"

#include <stdlib.h>

#include "layers.h"

#define LOOK_BACK FB_MS(14000)
#define SEEK_EVERY FB_MS(4000)
#define SUSPECT_EVERY FB_MS(2000)
#define YOUNG_BEATS 12 /* a newer shape is sought at each of its beats */
#define LEAST_BEATS 2 /* of a shape, before it is worth seeking */
#define ORDINARY_VT_SHARE 0.05f /* the beats that it marches through must not be a ventricular rhythm's */
#define STEP 2        /* samples between the places that are tried */
#define AT_ONCE 32    /* of those places */
#define MOST_PLACES ((LOOK_BACK / STEP / AT_ONCE + 1) * AT_ONCE)
#define MOST_HITS 80
#define HIT_SIMILARITY 0.55f
#define FOLLOWED_SIMILARITY 0.4f /* less is needed where a blip is due */
#define ONLY_BLIP_SIMILARITY 0.85f
#define DUE_FROM 0.75f /* resting intervals since the last known beat */
#define DUE_TO 2.3f
#define SHORTEST_PERIOD FB_MS(240)
#define LONGEST_PERIOD FB_MS(2000)
#define JITTER 0.08f /* of the period: steps are not as even as a pump */
#define PERIOD_PULL 0.2f
#define MOST_MISSED 8
#define LEAST_MARCHING 5       /* blips among the patient's own beats */
#define LEAST_EXPLAINED 0.7f   /* of all the places where the shape is found, that its march must account for */
#define SAME_WAVE FB_MS(90)    /* this near a beat, a blip cannot be seen */
#define REFRACTORY FB_MS(270)  /* the ventricles cannot beat twice within this */
#define LEAST_REFRACTORY 2     /* blips that near an own beat */
#define PLACE FB_MS(40)
#define LEAST_PLACES 4 /* that the blips must take in the heart's cycle. P and T waves keep to theirs */
#define LONGEST_CYCLE FB_MS(2200)
#define OWN_P_WAVE 0.6f /* a shape with a P wave of its own is the heart's */
#define REACH (FB_CORE / 2 + FB_SLOPE_SPAN)
#define DISTURBS FB_MS(110)

static inline fb_v4 slope_at(const fb_v4 *smooth, int64_t centre, int tap) {
    const int64_t at = centre - FB_CORE / 2 + 2 * tap;
    return smooth[(at + FB_SLOPE_SPAN) & (FB_RING - 1)] - smooth[(at - FB_SLOPE_SPAN) & (FB_RING - 1)];
}

/* The blip's similarity at `count` places from `first` on, 1 or 2 samples apart. Each place has a vector lane. */
FB_WIDEST_VECTORS static void compare(const fb_blip *blip, const fb_front *front, int64_t first, int step, int count,
                                      float similarities[MOST_PLACES]) {
    enum { PARTS = AT_ONCE / FB_WIDE };
    const int stride = 2 / step, padded = (count + AT_ONCE - 1) / AT_ONCE * AT_ONCE;
    float slopes[FB_LANES][MOST_PLACES + 2 * FB_MACHINE_TAPS];
    memset(similarities, 0, (size_t)padded * sizeof *similarities);
    for (int g = 0; g < front->n_groups; g++) {
        for (int i = 0; i < padded + stride * (FB_MACHINE_TAPS - 1); i++) {
            const fb_v4 slope = slope_at(front->group[g].smooth, first + i * step, 0);
            for (int lane = 0; lane < FB_LANES; lane++) slopes[lane][i] = slope[lane];
        }
        for (int place = 0; place < padded; place += AT_ONCE) {
            fb_wide said[FB_LANES][PARTS] = {{{0}}};
            for (int lane = 0; lane < FB_LANES && g * FB_LANES + lane < front->n_leads; lane++) {
                fb_wide dot[PARTS] = {{0}}, energy[PARTS];
                for (int v = 0; v < PARTS; v++) energy[v] = (fb_wide){0} + blip->energy[g][lane];
                for (int tap = 0; tap < FB_MACHINE_TAPS; tap++)
                    for (int v = 0; v < PARTS; v++) {
                        const fb_wide slope = ((const fb_wide *)(slopes[lane] + place + tap * stride))[v];
                        dot[v] += slope * blip->slope[g][tap][lane], energy[v] += slope * slope;
                    }
                for (int v = 0; v < PARTS; v++) said[lane][v] = 2.0f * blip->weight[g][lane] * dot[v] / energy[v];
            }
            for (int v = 0; v < PARTS; v++)
                ((fb_wide *)(similarities + place))[v] += (said[0][v] + said[1][v]) + (said[2][v] + said[3][v]);
        }
    }
}

/* Returns the best similarity within `reach` of *at, and moves *at there. */
static float best_near(const fb_blip *blip, const fb_front *front, int64_t *at, int reach) {
    const int64_t first = *at - reach;
    float best = -1.0f, similarities[MOST_PLACES];
    compare(blip, front, first, 1, 2 * reach + 1, similarities);
    for (int k = 0; k <= 2 * reach; k++)
        if (similarities[k] > best) best = similarities[k], *at = first + k;
    return best;
}

/* The signal at this sample. Leads count by its size in them, since a machine may spare the heart's best lead. */
static fb_blip blip_at(const fb_front *front, int64_t at) {
    fb_blip blip = {0};
    float total = 0.0f;
    for (int g = 0; g < front->n_groups; g++) {
        blip.energy[g] = fb_splat(1.0f);
        for (int tap = 0; tap < FB_MACHINE_TAPS; tap++) {
            blip.slope[g][tap] = slope_at(front->group[g].smooth, at, tap);
            blip.energy[g] += blip.slope[g][tap] * blip.slope[g][tap];
        }
        for (int lane = 0; lane < FB_LANES; lane++) total += blip.weight[g][lane] = sqrtf(blip.energy[g][lane]);
    }
    for (int g = 0; g < front->n_groups; g++) blip.weight[g] /= total;
    return blip;
}

/* The same of a shape, which is the mean of several. */
static fb_blip blip_of(const fb_shape *shape, const fb_cut *cut) {
    fb_blip blip = {0};
    float total = 0.0f;
    for (int g = 0; g < FB_GROUPS; g++) blip.energy[g] = fb_splat(1.0f);
    for (int k = 0; k < cut->n_leads; k++) total += sqrtf(shape->energy[cut->leads[k]]);
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k], g = lead / FB_LANES, lane = lead % FB_LANES;
        for (int tap = 0; tap < FB_MACHINE_TAPS; tap++) blip.slope[g][tap][lane] = shape->slope[lead][2 * tap];
        blip.energy[g][lane] = shape->energy[lead];
        blip.weight[g][lane] = sqrtf(shape->energy[lead]) / total;
    }
    return blip;
}

static int tolerance(float period) { return (int)(JITTER * period) + 3; }

typedef struct {
    int64_t at[FB_PAST_BEATS + MOST_HITS]; /* the latest first */
    int count;
} places;

/* From `at` to the nearest of the places, or LOOK_BACK if none is nearer. */
static int64_t distance(const places *among, int64_t at) {
    int n_later = 0;
    for (int left = among->count; left; left /= 2)
        n_later += among->at[n_later + left / 2] > at ? left - left / 2 : 0;
    const int64_t later = n_later ? among->at[n_later - 1] - at : LOOK_BACK;
    const int64_t least = later < LOOK_BACK ? later : LOOK_BACK;
    return n_later < among->count && at - among->at[n_later] < least ? among->at[n_later] - at : least;
}

static void find_hits(const fb_blip *blip, const fb_front *front, int64_t last, const places *own, places *hits) {
    const int64_t from = front->pace.n_samples - LOOK_BACK, latest = last - SAME_WAVE;
    const int count = (int)((latest - (from > REACH ? from : REACH) + STEP - 1) / STEP);
    float best = 0.0f, similarities[MOST_PLACES];
    hits->at[0] = last, hits->count = 1;
    if (count < 1) return;
    compare(blip, front, latest - STEP * (count - 1), STEP, count, similarities);
    for (int back = 0, beat = 0; back < count; back++) {
        const float similarity = similarities[count - 1 - back];
        if (similarity < HIT_SIMILARITY) continue;
        const int64_t at = latest - STEP * back;
        while (beat < own->count && own->at[beat] >= at + SAME_WAVE) beat++;
        if (beat < own->count && own->at[beat] > at - SAME_WAVE) continue;
        const int same = hits->at[hits->count - 1] - at < SAME_WAVE;
        if (same ? similarity > best : hits->count < MOST_HITS) {
            hits->count += !same;
            hits->at[hits->count - 1] = at, best = similarity;
        }
    }
}

/* Walks back through the hits at one period. Keeps the stretch that is best borne out, and returns its score. */
static int march(const places *hits, const places *own, float *period, places *train) {
    int score = 0, best = 0, count = 1, steps = 0;
    float due = 0.0f, pace = *period; /* counted from the latest hit */
    train->at[0] = hits->at[0], train->count = 1;
    while ((due -= pace) > -LOOK_BACK && count < MOST_HITS) {
        const int64_t at = hits->at[0] + (int64_t)due, miss = distance(hits, at);
        steps++;
        if (llabs(miss) <= tolerance(pace)) {
            train->at[count++] = at + miss;
            due += (float)miss, pace = -due / (float)steps;
            if (++score > best) best = score, train->count = count, *period = pace;
        } else if (llabs(distance(own, at)) > SAME_WAVE + tolerance(pace)) score--;
    }
    int passed = 0;
    while (passed < hits->count && hits->at[passed] >= train->at[train->count - 1]) passed++;
    return (float)train->count >= LEAST_EXPLAINED * (float)passed ? best : 0;
}

/* Whether the own beats went on through the train, at any distance from its blips, even one that no heart allows. */
static int marches_through(const places *train, const places *own) {
    int among = 0, refractory = 0, n_places = 0;
    uint64_t after_places = 0, before_places = 0;
    for (int k = 0; k < train->count; k++)
        for (int b = 1; b < own->count; b++) {
            const int64_t after = train->at[k] - own->at[b], before = own->at[b - 1] - train->at[k];
            if (after < 0 || before < 0 || after + before > LONGEST_CYCLE) continue;
            among++;
            refractory += after < REFRACTORY || before < REFRACTORY;
            if ((after_places >> after / PLACE | before_places >> before / PLACE) & 1) continue;
            n_places++;
            after_places |= UINT64_C(7) << after / PLACE >> 1, before_places |= UINT64_C(7) << before / PLACE >> 1;
        }
    return among >= LEAST_MARCHING && refractory >= LEAST_REFRACTORY && n_places >= LEAST_PLACES;
}

static places own_beats(const fb_patient *patient, const fb_front *front) {
    const fb_shape *commonest = fb_patient_commonest(patient);
    places own = {.count = 0};
    if (!commonest || commonest != patient->dominant || commonest->vt_share > ORDINARY_VT_SHARE) return own;
    for (int k = 0; k < FB_PAST_BEATS && k < patient->n_beats; k++) {
        const fb_past_beat *beat = &patient->past[(patient->n_beats - 1 - k) & (FB_PAST_BEATS - 1)];
        if (patient->shapes + beat->shape == commonest && front->pace.n_samples - beat->at < LOOK_BACK)
            own.at[own.count++] = beat->at;
    }
    return own;
}

/* Takes the blip that lay at `last` for a machine, if it marched through the own beats up to there. */
static int adopt(fb_machine *machine, const fb_blip *blip, const fb_front *front, int64_t last, const places *own) {
    places hits, train, best = {.count = 0};
    int best_score = 0;
    float best_period = 0.0f;
    find_hits(blip, front, last, own, &hits);
    for (int k = 1; k < 4 && hits.count > LEAST_MARCHING; k++)
        for (int hidden = 0; hidden < 2; hidden++) {
            float period = (float)(hits.at[k - 1] - hits.at[k]) / (float)(1 + hidden);
            if (period < SHORTEST_PERIOD || period > LONGEST_PERIOD) continue;
            const int score = march(&hits, own, &period, &train);
            if (score > best_score) best_score = score, best_period = period, best = train;
        }
    if (best_score < LEAST_MARCHING || !marches_through(&best, own)) return 0;
    machine->blip = *blip, machine->period = best_period, machine->n_missed = machine->missed_last = 0;
    for (int k = 0; k < FB_MACHINE_PAST; k++) machine->past[k] = k < best.count ? best.at[k] : FB_NEVER;
    return 1;
}

int fb_machine_seek(fb_machine *machine, const fb_patient *patient, const fb_front *front, const fb_shape *shape,
                    const fb_cut *cut) {
    if (machine->period || shape->count < LEAST_BEATS || shape->p_wave > OWN_P_WAVE) return 0;
    if (shape->count > YOUNG_BEATS && patient->last_at - machine->sought_at < SEEK_EVERY) return 0;
    if (!fb_patient_came_later(patient, shape)) return 0;
    const places own = own_beats(patient, front);
    if (own.count < LEAST_MARCHING) return 0;
    const fb_blip blip = blip_of(shape, cut);
    machine->sought_at = patient->last_at;
    return adopt(machine, &blip, front, patient->last_at, &own);
}

void fb_machine_suspect(fb_machine *machine, const fb_patient *patient, const fb_front *front, int64_t at) {
    if (machine->period || at - machine->suspected_at < SUSPECT_EVERY || at - patient->last_at < REFRACTORY) return;
    const places own = own_beats(patient, front);
    if (own.count < LEAST_MARCHING) return;
    const fb_blip blip = blip_at(front, at);
    machine->suspected_at = at;
    adopt(machine, &blip, front, at, &own);
}

void fb_machine_follow(fb_machine *machine, const fb_patient *patient, const fb_front *front) {
    const int64_t alone = front->pace.n_samples - patient->last_repeated_at;
    if (!machine->period) return;
    const int reach = tolerance(machine->period) * (machine->missed_last ? 2 : 1);
    const int64_t due = machine->past[0] + (int64_t)(machine->period + 0.5f);
    int64_t at = due;
    if (front->pace.n_samples <= due + reach + REACH) return;
    const int seen = best_near(&machine->blip, front, &at, reach) > FOLLOWED_SIMILARITY;
    if (seen && !machine->missed_last && alone < FB_MACHINE_ALONE)
        machine->period = fb_clip(machine->period + PERIOD_PULL * (float)(at - due), SHORTEST_PERIOD, LONGEST_PERIOD);
    memmove(machine->past + 1, machine->past, sizeof machine->past - sizeof *machine->past);
    machine->past[0] = seen ? at : due;
    machine->missed_last = !seen;
    /* The heart's own waves pass for a blip now and then, so one that is seen makes up for only one that was not. */
    machine->n_missed += seen ? -(machine->n_missed > 0) : machine->n_missed <= MOST_MISSED;
    /* Coarse fibrillation hides the blips, so a machine has stopped only if the heart is seen without it. */
    if (machine->n_missed > MOST_MISSED && alone < FB_RATE_HZ) machine->period = 0.0f;
}

static int is_near(const fb_machine *machine, int64_t at, int reach) {
    for (int k = 0; k < FB_MACHINE_PAST; k++)
        if (llabs(at - machine->past[k]) <= reach) return 1;
    return llabs(at - machine->past[0] - (int64_t)machine->period) <= reach + tolerance(machine->period);
}

int fb_machine_explains(const fb_machine *machine, const fb_patient *patient, const fb_front *front,
                        const fb_cut *cut) {
    fb_match own;
    int64_t at = cut->centre;
    if (!machine->period) return 0;
    /* Fibrillation may have thrown its following off. */
    if (!is_near(machine, at, 2 * FB_SHIFT) && at - patient->last_repeated_at < FB_MACHINE_ALONE) return 0;
    fb_shape_match(fb_patient_commonest(patient), cut, &own);
    /* Where a beat is due, the peak may hold both. */
    const float waited = (float)(at - patient->last_known_at) / patient->resting;
    const float least = waited > DUE_FROM && waited < DUE_TO ? ONLY_BLIP_SIMILARITY : FOLLOWED_SIMILARITY;
    return best_near(&machine->blip, front, &at, 2 * FB_SHIFT) > fb_max(own.similarity, least);
}

int fb_machine_covers(const fb_machine *machine, int64_t at) {
    return machine->period && is_near(machine, at, DISTURBS);
}
