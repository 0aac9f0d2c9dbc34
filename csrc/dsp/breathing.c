#include "breathing.h"

#include <stdlib.h>

#include "fine.h"
#include "layers.h"
#include "numbers.h"

#define SLOWEST_PER_MIN 5.25f
#define FASTEST_PER_MIN 48.0f
#define STEP_PER_MIN 0.25f
#define LEAST_BEATS 24
#define LEAST_SPAN_S 40.0
#define LEAST_COVERAGE 0.6 /* the share of the minute's beats that must be clean and of one shape */
#define QRS_REACH_S 0.06
#define PQ_FROM_S (-0.11)
#define PQ_TO_S (-0.06)
#define PEAK_REACH 8 /* steps. Breathing is never quite regular, so a peak is all the power this near its middle */
#define SWING_FLOOR_UV 1.5 /* a swing this small counts for half, since rounding alone can make a regular one */
#define TIMING_FLOOR_MS 2.0f
#define MOST_SPREADS 2.5f /* a beat further than this from the rest is clipped, or one jolt would fill the spectrum */
#define MEMORY 0.5f       /* how much the minute before counts toward the choice of a peak */
#define LEAST_SHARE 0.22f /* of the votes, that the peak must hold */
#define LEAST_HEART_SHARE 0.25f /* of its own power, that one swing of the beats themselves must have at the peak */
#define RIVAL_SHARE 0.6f        /* a second peak this strong leaves the rate in doubt */
#define MAYER_PER_MIN 9.0f      /* slower swings of the heart's timing are mostly waves of blood pressure */
#define NYQUIST_MARGIN 0.95f
#define DRIFT_S 2.0f  /* the spread of the running mean that takes off what is slower than breathing */
#define BASELINE_HZ 8 /* the rate at which the baseline is read between the beats */

enum { RATES = FB_BREATHING_RATES, MOST_SWINGS = 3 * FB_MOST_ROWS + 1 };
typedef enum { SIZE, AREA, BASELINE, TIMING } swing_kind;

typedef struct {
    swing_kind kind;
    float *values; /* for each clean beat, in units of the swing's floor */
    float *known;  /* 1 or 0 for each */
    float *waves;  /* the values less their drift, clipped and windowed */
    float *shares; /* of its power, at each rate */
    float weight;  /* 1 when it is well over its floor */
} swing;

typedef struct {
    int n_beats, n_swings;
    float *since_s; /* each clean beat's time from the first */
    float *rows[2]; /* spare, with room for every beat */
    swing swings[MOST_SWINGS];
} minute;

static float rate_at(int step) { return 2 + STEP_PER_MIN * (float)step; }

static int baseline_step(const fb_strip *strip) { return (int)lrint(strip->rate_hz / BASELINE_HZ); }

size_t fb_breathing_work_size(const fb_strip *strip, int n_beats) {
    const size_t n_swings = 3 * (size_t)strip->n_leads + 1;
    const size_t n_steps = (size_t)(strip->n_samples / baseline_step(strip));
    return (3 * n_swings + 3) * (size_t)n_beats + n_swings * RATES + ((size_t)strip->n_leads + 3) * n_steps;
}

static void lay_out(minute *m, int n_leads, int n_beats, float *work) {
    m->n_swings = 3 * n_leads + 1;
    m->since_s = work, work += n_beats;
    for (int k = 0; k < 2; k++) m->rows[k] = work, work += n_beats;
    for (int k = 0; k < m->n_swings; k++, work += 3 * n_beats + RATES) {
        const swing_kind kind = (swing_kind)(k / n_leads);
        m->swings[k] = (swing){kind, work, work + n_beats, work + 2 * n_beats, work + 3 * n_beats, 0};
    }
}

static int is_clean(const fb_strip *strip, const fb_breathing_beat *beat) {
    const int at = fb_strip_sample(strip, beat->time_s);
    return beat->clean && at + lrint(PQ_FROM_S * strip->rate_hz) >= 0 &&
           at + lrint(QRS_REACH_S * strip->rate_hz) < strip->n_samples;
}

/* The RMS and the area of a QRS hardly depend on where the samples fall, unlike its height. With its tilt taken off,
 * the RMS does not follow the baseline either. */
static void read_beat(const fb_strip *strip, int at, minute *m) {
    const int reach = (int)lrint(QRS_REACH_S * strip->rate_hz), n_leads = strip->n_leads;
    const int from = (int)lrint(PQ_FROM_S * strip->rate_hz), to = (int)lrint(PQ_TO_S * strip->rate_hz);
    const double count = 2 * reach + 1, squared_places = count * reach * (reach + 1) / 3;
    for (int lead = 0; lead < n_leads; lead++) {
        double level = 0, sum = 0, squares = 0, moment = 0;
        for (int t = from; t < to; t++) level += fb_strip_uv(strip, at + t, lead);
        level /= to - from;
        const double middle = fb_strip_uv(strip, at, lead);
        for (int t = -reach; t <= reach; t++) {
            const double uv = fb_strip_uv(strip, at + t, lead) - middle;
            sum += uv, squares += uv * uv, moment += uv * t;
        }
        const double size = sqrt(fabs(squares - sum * sum / count - moment * moment / squared_places) / count);
        m->swings[SIZE * n_leads + lead].values[m->n_beats] = (float)(size / SWING_FLOOR_UV);
        m->swings[AREA * n_leads + lead].values[m->n_beats] = (float)((middle + sum / count - level) / SWING_FLOOR_UV);
        m->swings[BASELINE * n_leads + lead].values[m->n_beats] = (float)(level / SWING_FLOOR_UV);
    }
}

/* Keeps the swings that most beats have, each as its change from a first value, which floats hold more finely. */
static void keep_known_swings(minute *m) {
    int n_kept = 0;
    for (swing *s = m->swings; s < m->swings + m->n_swings; s++) {
        float first = NAN;
        for (int i = 0; i < m->n_beats; i++) {
            first = isnan(first) ? s->values[i] : first;
            s->known[i] = !isnan(s->values[i]);
            s->values[i] = s->known[i] ? s->values[i] - first : 0;
        }
        if ((double)fb_sum(s->known, m->n_beats) / m->n_beats >= LEAST_COVERAGE) m->swings[n_kept++] = *s;
    }
    m->n_swings = n_kept;
}

/* Returns whether there is enough to go on. */
static int read_swings(const fb_strip *strip, const fb_breathing_beat *beats, int n_beats, minute *m) {
    double first_s = 0;
    m->n_beats = 0;
    for (int i = 0; i < n_beats; i++) {
        const fb_breathing_beat *beat = beats + i, *before = beats + (i ? i : n_beats) - 1;
        if (!is_clean(strip, beat)) continue;
        const int sinus = beat->normal && before->normal && is_clean(strip, before);
        first_s = m->n_beats ? first_s : beat->time_s;
        read_beat(strip, fb_strip_sample(strip, beat->time_s), m);
        m->swings[m->n_swings - 1].values[m->n_beats] = sinus ? beat->rr_ms / TIMING_FLOOR_MS : NAN;
        m->since_s[m->n_beats++] = (float)(beat->time_s - first_s);
    }
    if (m->n_beats < LEAST_BEATS || m->n_beats < LEAST_COVERAGE * n_beats) return 0;
    keep_known_swings(m);
    return m->n_swings && m->since_s[m->n_beats - 1] >= LEAST_SPAN_S;
}

FB_WIDEST_VECTORS static void fill_bell(const float *restrict times_s, int n, float at_s, float *restrict bell) {
    for (int i = 0; i < n; i++) bell[i] = fb_bell((times_s[i] - at_s) * (1 / DRIFT_S));
}

static void remove_drift(minute *m) {
    float *bell = m->rows[0];
    for (int i = 0, n = m->n_beats; i < n; i++) {
        fill_bell(m->since_s, n, m->since_s[i], bell);
        for (swing *s = m->swings; s < m->swings + m->n_swings; s++) {
            const float total = fb_sum_of_products(bell, s->values, n), count = fb_sum_of_products(bell, s->known, n);
            s->waves[i] = s->known[i] ? s->values[i] - total / count : 0;
        }
    }
}

static void clip_and_window(minute *m) {
    const int n = m->n_beats;
    float *window = m->rows[0], *sizes = m->rows[1];
    for (int i = 0; i < n; i++)
        window[i] = sqrtf(fabsf(fb_sin_turns((m->since_s[i] + 1) / (m->since_s[n - 1] + 2) / 2)));
    for (swing *s = m->swings; s < m->swings + m->n_swings; s++) {
        for (int i = 0; i < n; i++) sizes[i] = fabsf(s->waves[i]);
        const float spread = 1.5f * fb_median(sizes, n), most = MOST_SPREADS * spread;
        for (int i = 0; i < n; i++) s->waves[i] = window[i] * fb_clip(s->waves[i], -most, most);
        s->weight = spread * spread / (1 + spread * spread);
    }
}

FB_WIDEST_VECTORS static void fill_cycle(const float *restrict times_s, int n, float per_min, float *restrict cosine,
                                         float *restrict sine) {
    for (int i = 0; i < n; i++) {
        const float turns = per_min / 60 * times_s[i];
        cosine[i] = fb_cos_turns(turns), sine[i] = fb_sin_turns(turns);
    }
}

static float power_of(const float *wave, const float *cosine, const float *sine, int n) {
    const float real = fb_sum_of_products(wave, cosine, n), imaginary = fb_sum_of_products(wave, sine, n);
    return real * real + imaginary * imaginary;
}

static void take_spectra(minute *m, float hr_bpm) {
    for (int r = 0; r < RATES; r++) {
        const int sampled = hr_bpm / 2 > rate_at(r);
        if (sampled) fill_cycle(m->since_s, m->n_beats, rate_at(r), m->rows[0], m->rows[1]);
        for (swing *s = m->swings; s < m->swings + m->n_swings; s++)
            s->shares[r] = sampled ? power_of(s->waves, m->rows[0], m->rows[1], m->n_beats) : 0;
    }
    for (swing *s = m->swings; s < m->swings + m->n_swings; s++) {
        const float total = fb_sum(s->shares, RATES) + 1e-9f;
        for (int r = 0; r < RATES; r++) s->shares[r] /= total;
        for (int r = 0; s->kind == TIMING && rate_at(r) < MAYER_PER_MIN; r++) s->shares[r] = 0;
    }
}

/* The power of the peak that has its middle at each rate. */
static void gather(const float *restrict power, float *restrict peaks) {
    enum { REACH = 3 * PEAK_REACH / 2 };
    float padded[RATES + 2 * REACH] = {0};
    memcpy(padded + REACH, power, RATES * sizeof *power);
    memset(peaks, 0, RATES * sizeof *peaks);
    for (int away = 1 - REACH; away < REACH; away++) {
        const float weight = fb_min(1.5f - (float)abs(away) / PEAK_REACH, 1);
        for (int r = 0; r < RATES; r++) peaks[r] += weight * padded[REACH + r + away];
    }
}

/* Each spectrum counts by how peaked it is, so that one clear swing outvotes several vague ones. The votes add up to
 * 1 at the most. `of_heart` is the greatest peak of size or timing, which a moving electrode does not swing. */
static void vote(const minute *m, float *votes, float *of_heart) {
    float peaks[RATES], total_say = 1e-9f;
    for (int r = 0; r < RATES; r++) votes[r] = of_heart[r] = 0;
    for (const swing *s = m->swings; s < m->swings + m->n_swings; s++) {
        float top = 0;
        gather(s->shares, peaks);
        for (int r = 0; r < RATES; r++) top = fb_max(top, peaks[r]);
        const float say = top * top * top * top * top;
        total_say += say;
        for (int r = 0; r < RATES; r++) votes[r] += say * s->weight * s->shares[r];
        if (s->kind == SIZE || s->kind == TIMING)
            for (int r = 0; r < RATES; r++) of_heart[r] = fb_max(of_heart[r], s->weight * peaks[r]);
    }
    for (int r = 0; r < RATES; r++) votes[r] /= total_say;
}

/* The middle of the peak that wins this minute's votes and the last one's, or NaN if none clearly does. */
static float winning_rate(const float *votes, const float *before, const float *of_heart) {
    float mixed[RATES], pooled[RATES], own[RATES], rival = 0, total = 0, moment = 0;
    int best = 0;
    for (int r = 0; r < RATES; r++) mixed[r] = before ? (votes[r] + MEMORY * before[r]) / (1 + MEMORY) : votes[r];
    gather(mixed, pooled), gather(votes, own);
    for (int r = 0; r < RATES; r++) {
        pooled[r] = of_heart[r] >= LEAST_HEART_SHARE ? pooled[r] : 0;
        best = pooled[r] > pooled[best] ? r : best;
    }
    for (int r = 0; r < RATES; r++) {
        if (abs(r - best) > 3 * PEAK_REACH) rival = fb_max(rival, pooled[r]);
        if (abs(r - best) <= 3 * PEAK_REACH / 2) total += votes[r], moment += votes[r] * rate_at(r);
    }
    return fb_min(pooled[best], own[best]) < LEAST_SHARE || rival > RIVAL_SHARE * pooled[best] ? NAN : moment / total;
}

/* The windowed rises of each lead's baseline from one step to the next: leads by n_rises. */
static void read_baseline(const fb_strip *strip, int n_rises, float *rises_uv) {
    const int step = baseline_step(strip);
    for (int lead = 0; lead < strip->n_leads; lead++, rises_uv += n_rises) {
        memset(rises_uv, 0, (size_t)n_rises * sizeof *rises_uv);
        for (int t = 0; t < step; t++)
            for (int i = 0; i < n_rises; i++)
                rises_uv[i] += fb_strip_uv(strip, (i + 1) * step + t, lead) - fb_strip_uv(strip, i * step + t, lead);
        for (int i = 0; i < n_rises; i++) {
            const float hann = 0.5f - 0.5f * fb_cos_turns((float)i / (float)(n_rises - 1));
            rises_uv[i] = isnan(rises_uv[i]) ? 0 : hann * rises_uv[i] / (float)step;
        }
    }
}

/* Beats sample the breathing, so a rate over half the heart's is folded back. The baseline is not. */
static int is_alias(const fb_strip *strip, float per_min, float hr_bpm, float *work) {
    const int step = baseline_step(strip), n = strip->n_samples / step - 1;
    const float rates[2] = {per_min, hr_bpm - per_min};
    float *cosine = work, *sine = work + n, *rises_uv = work + 2 * n, powers[2] = {0};
    if (rates[1] > rate_at(RATES - 1)) return 0;
    read_baseline(strip, n, rises_uv);
    float *times_s = rises_uv + strip->n_leads * n;
    for (int i = 0; i < n; i++) times_s[i] = (float)(i * step / strip->rate_hz);
    for (int k = 0; k < 2; k++)
        for (int away = -PEAK_REACH; away <= PEAK_REACH; away += 2) {
            fill_cycle(times_s, n, rates[k] + STEP_PER_MIN * (float)away, cosine, sine);
            for (int lead = 0; lead < strip->n_leads; lead++)
                powers[k] += power_of(rises_uv + lead * n, cosine, sine, n) / (rates[k] * rates[k]);
        }
    return powers[1] > powers[0];
}

float fb_breathing_rate(fb_breathing *memory, const fb_strip *strip, const fb_breathing_beat *beats, int n_beats,
                        float *work) {
    const fb_breathing before = *memory;
    float of_heart[RATES];
    minute m;
    lay_out(&m, strip->n_leads, n_beats, work);
    if (!(memory->voted = read_swings(strip, beats, n_beats, &m))) return NAN;
    for (int i = 1; i < n_beats; i++) m.rows[0][i - 1] = (float)(beats[i].time_s - beats[i - 1].time_s);
    const float hr_bpm = 60 / fb_median(m.rows[0], n_beats - 1);
    remove_drift(&m);
    clip_and_window(&m);
    take_spectra(&m, hr_bpm);
    vote(&m, memory->votes, of_heart);
    const float rate = winning_rate(memory->votes, before.voted ? before.votes : NULL, of_heart);
    if (!(rate >= SLOWEST_PER_MIN && rate <= fb_min(FASTEST_PER_MIN, NYQUIST_MARGIN * hr_bpm / 2))) return NAN;
    return is_alias(strip, rate, hr_bpm, work) ? NAN : rate;
}
