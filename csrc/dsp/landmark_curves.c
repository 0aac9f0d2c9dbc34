#include "landmark_curves.h"

#include "fine.h"
#include "landmark_net.h"
#include "numbers.h"

#define SAMPLE_AT(ms) (((ms) - FB_GRID_FIRST_MS) / FB_GRID_STEP_MS)
#define QRS_REACH_MS 100
#define BASELINE_FROM_MS (-120)
#define BASELINE_TO_MS (-60)

enum { N = FB_INSTANTS, TAPS = 2 * FB_CURVE_REACH + 1, BEND = 4, LEVEL, SLOPE, N_SIZES = 6, N_PAIRS = 3 };
enum { FIRST_PAIR = N_SIZES, SIDE = 9, TO_USUAL_QT, TO_NEXT_BEAT, FROM_LAST_BEAT, LEAD_COUNT = 14 };
static const int PAIRS[N_PAIRS][2] = {{LEVEL, SLOPE}, {SLOPE, BEND}, {LEVEL, BEND}};

static void filter_lead(const float *lead_uv, float size_uv, const float *kernels, float (*filtered)[N]) {
    enum { MARGIN = FB_CURVE_REACH / 2 };
    float even[N + 2 * MARGIN], odd[N + 2 * MARGIN]; /* so that each tap reads a whole row */
    for (int t = 0; t < N; t++)
        even[MARGIN + t] = lead_uv[2 * t] / size_uv, odd[MARGIN + t] = lead_uv[2 * t + 1] / size_uv;
    for (int t = 0; t < MARGIN; t++) {
        even[t] = odd[t] = even[MARGIN];
        even[MARGIN + N + t] = odd[MARGIN + N + t] = odd[MARGIN + N - 1];
    }
    for (int k = 0; k < FB_CURVE_FILTERS; k++) {
        float of_odd[N];
        fb_filter(filtered[k], N, even, kernels + k * TAPS, FB_CURVE_REACH + 1, 2);
        fb_filter(of_odd, N, odd, kernels + k * TAPS + 1, FB_CURVE_REACH, 2);
        for (int t = 0; t < N; t++) filtered[k][t] += of_odd[t];
    }
    const int first = SAMPLE_AT(BASELINE_FROM_MS) / 2, count = SAMPLE_AT(BASELINE_TO_MS) / 2 + 1 - first;
    const float baseline = fb_sum(filtered[LEVEL] + first, count) / (float)count;
    for (int t = 0; t < N; t++) filtered[LEVEL][t] -= baseline;
}

static float qrs_size_uv(const float *signal_uv, int n_leads) {
    const int first = SAMPLE_AT(-QRS_REACH_MS), count = SAMPLE_AT(QRS_REACH_MS) + 1 - first;
    float squares = 0;
    for (int lead = 0; lead < n_leads; lead++) {
        const float size_uv = fb_peak_to_peak(signal_uv + lead * FB_GRID_SAMPLES + first, count);
        squares += size_uv * size_uv;
    }
    return fb_max(sqrtf(squares), 1e-6f);
}

void fb_landmark_curves(const float *signal_uv, int n_leads, float rr_ms, const float *kernels, const float *knees,
                        float *curves) {
    float filtered[FB_CURVE_FILTERS][N], lengths[FB_CURVE_FILTERS][N] = {{0}}, rows[FB_LANDMARK_WIDTH][N] = {{0}};
    const float size_uv = qrs_size_uv(signal_uv, n_leads);
    for (int lead = 0; lead < n_leads; lead++) {
        filter_lead(signal_uv + lead * FB_GRID_SAMPLES, size_uv, kernels, filtered);
        for (int k = 0; k < FB_CURVE_FILTERS; k++)
            for (int t = 0; t < N; t++) lengths[k][t] += filtered[k][t] * filtered[k][t];
        for (int k = 0; k < N_PAIRS; k++)
            for (int t = 0; t < N; t++) rows[FIRST_PAIR + k][t] += filtered[PAIRS[k][0]][t] * filtered[PAIRS[k][1]][t];
    }
    for (int k = 0; k < FB_CURVE_FILTERS; k++)
        for (int t = 0; t < N; t++) lengths[k][t] = sqrtf(lengths[k][t]) + knees[k];
    for (int k = 0; k < N_SIZES; k++)
        for (int t = 0; t < N; t++) rows[k][t] = fb_fine_log(lengths[k][t] / knees[k]) / 2 - 0.5f;
    for (int k = 0; k < N_PAIRS; k++)
        for (int t = 0; t < N; t++) rows[FIRST_PAIR + k][t] /= lengths[PAIRS[k][0]][t] * lengths[PAIRS[k][1]][t];
    for (int t = 0; t < N; t++) {
        const float ms = (float)(FB_GRID_FIRST_MS + 2 * FB_GRID_STEP_MS * t);
        rows[SIDE][t] = 1 - 2 / (fb_fine_exp(2 * ms / 150) + 1); /* the hyperbolic tangent */
        rows[TO_USUAL_QT][t] = fb_clip(ms / (13 * sqrtf(rr_ms)), -1.5f, 2);
        rows[TO_NEXT_BEAT][t] = fb_clip((ms - rr_ms) / 250 + 1, -0.5f, 1.5f);
        rows[FROM_LAST_BEAT][t] = fb_clip(1 - (ms + rr_ms) / 400, -0.5f, 1.5f);
        rows[LEAD_COUNT][t] = (float)((n_leads > 1) + (n_leads > 2) - 1);
    }
    for (int t = 0; t < N; t++)
        for (int k = 0; k < FB_LANDMARK_WIDTH; k++) *curves++ = rows[k][t];
}

void fb_pool_odds(const float *log_odds, int n_networks, double *odds) {
    float own[N * FB_LANDMARKS];
    double absences[FB_LANDMARKS] = {0};
    memset(odds, 0, FB_LANDMARKS * N * sizeof *odds);
    for (int network = 0; network < n_networks; network++, log_odds += N * FB_LANDMARKS) {
        for (int i = 0; i < N * FB_LANDMARKS; i++) own[i] = fb_fine_exp(log_odds[i]);
        for (int k = 0; k < FB_LANDMARKS; k++) {
            double total = 1;
            for (int t = 0; t < N; t++) total += own[t * FB_LANDMARKS + k];
            const double absent = 1 / total;
            for (int t = 0; t < N; t++) odds[k * N + t] += own[t * FB_LANDMARKS + k] * absent;
            absences[k] += absent;
        }
    }
    for (int k = 0; k < FB_LANDMARKS; k++)
        for (int t = 0; t < N; t++) odds[k * N + t] /= absences[k];
}
