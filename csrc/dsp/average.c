#include "average.h"

#include "layers.h"
#include "numbers.h"

enum { SAMPLED = 15 }; /* beats that a median beat is taken from */
static const double QRS_REACH_S = 0.08, ALIGN_REACH_S = 0.03, SLOPE_S = 0.01;
static const double KNOT_FROM_S = -0.14, KNOT_TO_S = -0.04, KNOT_S = 0.02, KNOT_REACH_S = 4.0;

static int samples(double seconds, double rate_hz) { return (int)lrint(seconds * rate_hz); }

static int whole_vectors(int n) { return (n + 7) / 8 * 8; }

int fb_average_slack(double rate_hz) { return samples(QRS_REACH_S + ALIGN_REACH_S, rate_hz) + 4; }

size_t fb_average_work_size(const fb_beats *b) {
    size_t rows = (size_t)b->n_leads * (size_t)b->n_beats + SAMPLED + (size_t)b->n_leads + 2;
    return rows * (size_t)b->length + 3 * (size_t)b->n_beats;
}

/* Lagrange's cubic through four samples. Returns whether every value is known. */
FB_WIDEST_VECTORS static int cut(const float *restrict signal, double start, int length, float *restrict out) {
    const float *restrict x = signal + (ptrdiff_t)floor(start) - 1;
    float f = (float)(start - floor(start)), a = f + 1, c = f - 1, d = f - 2;
    float w0 = -f * c * d / 6, w1 = a * c * d / 2, w2 = -a * f * d / 2, w3 = a * f * c / 6;
    int lost = 0;
    for (int t = 0; t < length; t++) {
        out[t] = (w0 * x[t] + w1 * x[t + 1]) + (w2 * x[t + 2] + w3 * x[t + 3]);
        lost |= out[t] != out[t];
    }
    return !lost;
}

static float distance2(const float *a, const float *b, int n) {
    fb_v4 sum = {0};
    for (int i = 0; i + FB_LANES <= n; i += FB_LANES) {
        fb_v4 d = fb_load(a + i) - fb_load(b + i);
        sum += d * d;
    }
    return fb_sum4(sum);
}

FB_INLINE void order(float *restrict low, float *restrict high, int n) {
    for (int t = 0; t < n; t++) {
        float a = low[t], b = high[t];
        low[t] = fb_min(a, b);
        high[t] = fb_max(a, b);
    }
}

/* The median at each instant of evenly chosen usable rows, sorted side by side. Returns how many are usable. */
FB_WIDEST_VECTORS static int median_row(const float *rows, int stride, const uint8_t *usable, int n_rows, int n,
                                        float *work, float *out) {
    int count = 0, taken = 0;
    for (int i = 0; i < n_rows; i++)
        count += usable[i] != 0;
    int wanted = count < SAMPLED ? count : SAMPLED;
    for (int i = 0, rank = 0; taken < wanted; i++)
        if (usable[i] && rank++ == taken * count / wanted)
            memcpy(work + n * taken++, rows + (size_t)i * stride, sizeof *work * (size_t)n);
    for (int pass = 0; pass < taken; pass++)
        for (int i = pass % 2; i + 1 < taken; i += 2)
            order(work + i * n, work + (i + 1) * n, n);
    for (int t = 0; t < n; t++)
        out[t] = taken ? (work[(taken - 1) / 2 * n + t] + work[taken / 2 * n + t]) / 2 : 0;
    return count;
}

typedef struct {
    float *rows;      /* leads by beats by length */
    float *templates; /* leads by length */
    float *sorting, *row, *other, *values, *copies, *levels;
} workspace;

static float *row_of(const fb_beats *b, const workspace *w, int lead, int beat) {
    return w->rows + ((size_t)lead * b->n_beats + beat) * b->length;
}

/* Moves each beat onto the others by its slopes, then all of them to the middle of the QRS's energy. */
static void align(fb_beats *b, const workspace *w) {
    int half = samples(QRS_REACH_S, b->rate_hz), reach = samples(ALIGN_REACH_S, b->rate_hz);
    int step = samples(SLOPE_S, b->rate_hz), core = whole_vectors(2 * half), wide = core + 2 * reach;
    float largest = 0;
    for (int lead = 0; lead < b->n_leads; lead++) {
        uint8_t *usable = b->usable + lead * b->n_beats;
        float *template = w->templates + lead * b->length;
        for (int i = 0; i < b->n_beats; i++) {
            double start = b->at[i] - core / 2 - reach - step / 2.0;
            usable[i] = usable[i] && cut(b->signal + (size_t)lead * b->n_samples, start, wide + step, w->row);
            for (int t = 0; t < wide; t++)
                row_of(b, w, lead, i)[t] = usable[i] ? w->row[t + step] - w->row[t] : 0;
        }
        median_row(row_of(b, w, lead, 0) + reach, b->length, usable, b->n_beats, core, w->sorting, template);
        for (int i = 0; i < b->n_beats; i++)
            w->values[i] = distance2(row_of(b, w, lead, i) + reach, template, core);
        template[core] = fb_upper_median(w->values, b->n_beats); /* the scatter, kept past its end */
        largest = fb_max(largest, fb_dot(template, template, core));
    }
    float energy = 0, moment = 0;
    for (int lead = 0; lead < b->n_leads; lead++) {
        float *template = w->templates + lead * b->length, trust = 1 / (template[core] + 0.02f * largest + 1);
        for (int t = 0; t < core; t++) {
            energy += trust * template[t] * template[t];
            moment += trust * template[t] * template[t] * (float)(t - core / 2);
            template[t] *= trust;
        }
    }
    for (int i = 0; i < b->n_beats; i++) {
        float *score = w->row;
        int best = reach;
        memset(score, 0, sizeof *score * (size_t)(2 * reach + 1));
        for (int lead = 0; lead < b->n_leads; lead++) {
            fb_filter(w->other, 2 * reach + 1, row_of(b, w, lead, i), w->templates + lead * b->length, core, 1);
            for (int lag = 0; lag <= 2 * reach; lag++)
                score[lag] += w->other[lag];
        }
        for (int lag = 1; lag < 2 * reach; lag++)
            best = score[lag] > score[best] ? lag : best;
        float lag = (float)(best - reach) + fb_vertex(score[best - 1], score[best], score[best + 1]);
        b->at[i] += lag + fb_clip(moment / fb_max(energy, 1e-9f), (float)-half, (float)half);
    }
}

/* Where the beats are flattest before their QRS. */
static int find_knot(const fb_beats *b, const workspace *w, int width) {
    int first = b->before + samples(KNOT_FROM_S, b->rate_hz), n = samples(KNOT_TO_S - KNOT_FROM_S, b->rate_hz);
    float *motion = w->other, least = INFINITY;
    memset(motion, 0, sizeof *motion * (size_t)(n + width));
    for (int lead = 0; lead < b->n_leads; lead++) {
        memset(w->row, 0, sizeof *w->row * (size_t)(n + width));
        for (int i = 0; i < b->n_beats; i++) {
            const float *x = row_of(b, w, lead, i) + first;
            for (int t = 0; t < n + width && b->usable[lead * b->n_beats + i]; t++)
                w->row[t] += fb_clip(x[t + 1] - x[t], -50, 50);
        }
        for (int t = 0; t < n + width; t++)
            motion[t] += fabsf(w->row[t]);
    }
    int knot = first;
    for (int t = 0; t < n; t++) {
        float sum = 0;
        for (int k = 0; k < width; k++)
            sum += motion[t + k];
        if (sum < least)
            least = sum, knot = first + t;
    }
    return knot;
}

/* Takes from each beat the parabola through its own PQ level and its neighbours'. A high-pass filter would
 * tilt ST; a curve through points of equal phase cannot. */
FB_WIDEST_VECTORS static void remove_wander(const fb_beats *b, const workspace *w, int lead, int knot, int width) {
    const uint8_t *usable = b->usable + lead * b->n_beats;
    for (int i = 0; i < b->n_beats; i++) {
        w->levels[i] = 0;
        for (int k = 0; k < width; k++)
            w->levels[i] += row_of(b, w, lead, i)[knot + k] / (float)width;
    }
    for (int i = 0; i < b->n_beats; i++) {
        if (!usable[i])
            continue;
        float apart[2], slope[2];
        for (int side = 0; side < 2; side++) {
            int other = i + 2 * side - 1, known = other >= 0 && other < b->n_beats && usable[other];
            apart[side] = known ? (float)fabs(b->at[other] - b->at[i]) : 0;
            if (apart[side] < 0.1 * b->rate_hz || apart[side] > KNOT_REACH_S * b->rate_hz)
                apart[side] = 0;
            slope[side] = apart[side] ? (w->levels[other] - w->levels[i]) / apart[side] * (float)(other - i) : 0;
        }
        int both = apart[0] && apart[1];
        float bend = both ? (slope[1] - slope[0]) / (apart[0] + apart[1]) : 0;
        float tilt = both ? slope[0] + bend * apart[0] : slope[0] + slope[1];
        float *x = row_of(b, w, lead, i), level = w->levels[i], middle = (float)knot + (float)(width - 1) / 2;
        for (int t = 0, length = b->length; t < length; t++)
            x[t] -= level + ((float)t - middle) * (tilt + bend * ((float)t - middle));
    }
}

/* Weighs each beat by its distance from the median beat over `n` samples from `first`. */
FB_WIDEST_VECTORS static float weigh(fb_beats *b, const workspace *w, int lead, int first, int n, float *restrict mean) {
    uint8_t *usable = b->usable + lead * b->n_beats;
    float *typical = w->row, low = INFINITY, high = -INFINITY, total = 0;
    memset(mean, 0, sizeof *mean * (size_t)b->length);
    if (median_row(row_of(b, w, lead, 0) + first, b->length, usable, b->n_beats, n, w->sorting, typical) <
        FB_AVERAGE_MIN_BEATS) {
        memset(usable, 0, (size_t)b->n_beats);
        return 0;
    }
    int count = 0;
    for (int i = 0; i < b->n_beats; i++)
        if (usable[i])
            w->copies[count++] = w->values[i] = distance2(row_of(b, w, lead, i) + first, typical, n) / (float)n;
    for (int t = 0; t < n; t++)
        low = fb_min(low, typical[t]), high = fb_max(high, typical[t]);
    /* The floor keeps a few very quiet beats from outvoting the rest. */
    float usual = fb_upper_median(w->copies, count) + 1e-4f * (high - low) * (high - low) + 4;
    for (int i = 0; i < b->n_beats; i++) {
        float weight = usable[i] ? 2 / (w->values[i] + usual) * fb_clip(2 - w->values[i] / (6 * usual), 0, 1) : 0;
        if (!(usable[i] = weight > 0))
            continue;
        const float *restrict x = row_of(b, w, lead, i);
        for (int t = 0, length = b->length; t < length; t++)
            mean[t] += weight * x[t];
        total += weight;
    }
    for (int t = 0; t < b->length && total > 0; t++)
        mean[t] /= total;
    return total;
}

void fb_average(fb_beats *b, float *work, float *mean, float *weight) {
    workspace w = {.rows = work};
    w.templates = w.rows + (size_t)b->n_leads * b->n_beats * b->length;
    w.sorting = w.templates + b->n_leads * b->length;
    w.row = w.sorting + SAMPLED * b->length;
    w.other = w.row + b->length;
    w.values = w.other + b->length;
    w.copies = w.values + b->n_beats;
    w.levels = w.copies + b->n_beats;

    align(b, &w);
    for (int lead = 0; lead < b->n_leads; lead++) {
        const float *signal = b->signal + (size_t)lead * b->n_samples;
        for (int i = 0; i < b->n_beats; i++)
            if (!cut(signal, b->at[i] - b->before, b->length, row_of(b, &w, lead, i)))
                b->usable[lead * b->n_beats + i] = 0;
    }
    for (int i = 1; i < b->n_beats; i++)
        w.values[i - 1] = (float)((b->at[i] - b->at[i - 1]) / b->rate_hz);
    float rr_s = fb_clip(fb_upper_median(w.values, b->n_beats - 1), 0.2f, 0.9f);
    int first = b->before - samples(0.3 * rr_s + 0.02, b->rate_hz), n = samples(0.85 * rr_s + 0.04, b->rate_hz);
    int width = samples(KNOT_S, b->rate_hz), knot = find_knot(b, &w, width);
    for (int lead = 0; lead < b->n_leads; lead++) {
        remove_wander(b, &w, lead, knot, width);
        weight[lead] = weigh(b, &w, lead, first, n, mean + lead * b->length);
    }
}
