/* Drives the trend code with awkward series. It prints a digest of every result, to compare between builds. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "block_trends.h"
#include "dtw.h"
#include "multiscale.h"

enum { METRICS = 17 };

static fb_metric_day days[METRICS];
static fb_fit fits[METRICS * FB_SCALES];
static fb_blocks blocks;
static fb_multiscale multiscale;
static uint64_t seed = 1, digest;

static double uniform(void)
{
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (double)(seed >> 11) / 9007199254740992.0;
}

static void take(double value)
{
    uint64_t bits = 0;
    if (!isnan(value))
        memcpy(&bits, &value, sizeof bits);
    digest = (digest ^ bits) * 1099511628211u;
}

static double next_value(int kind, double level)
{
    double chance = uniform(), noise = uniform();
    switch (kind) {
    case 0: return NAN;
    case 1: return 800;
    case 2: return floor(level / 4) * 4;
    case 3: return chance < 0.3 ? NAN : chance < 0.6 ? 1e-8 : 1e8 * noise + 1;
    default: return chance < 0.05 ? NAN : level * (chance > 0.97 ? 2 : 1 + noise / 50);
    }
}

int main(void)
{
    double level[METRICS], values[METRICS];
    fb_blocks_init(&blocks);
    fb_multiscale_init(&multiscale, METRICS, days, fits);
    for (int k = 0; k < METRICS; k++)
        level[k] = 100 + 50 * k;
    for (int minute = 0; minute < FB_DAY_MIN + 200; minute++) {
        for (int k = 0; k < METRICS; k++) {
            level[k] *= 1 + (uniform() - 0.5) / 100;
            values[k] = k < FB_PARAMETERS ? next_value((minute / 170 + k) % 9, level[k]) : NAN;
        }
        int after_break = uniform() < 0.004 || minute == 900 || minute == 901;
        fb_blocks_push(&blocks, values, uniform() < 0.95, after_break);
        for (int k = 1; k < FB_PARAMETERS; k++) /* one metric is enough, and quick under emulation */
            values[k] = NAN;
        fb_multiscale_push(&multiscale, values, after_break);
        if (minute % 71)
            continue;
        fb_blocks_update(&blocks);
        for (int p = 0; p < FB_PARAMETERS; p++) {
            for (int i = 0; i < 4; i++) {
                fb_block_trend trend = blocks.trend[i / 2][p][i % 2];
                assert(isnan(trend.change) || (trend.change >= 0 && isfinite(trend.slope_per_h)));
                take(trend.slope_per_h);
            }
            fb_long_trend trend = fb_multiscale_trend(&multiscale, p, 1, 0);
            assert(0 <= trend.end && trend.end <= trend.start && trend.start < FB_DAY_MIN);
            take(trend.start);
        }
        fb_fit whole = {.values = blocks.raw[0], .length = FB_DAY_MIN};
        fb_fit_slopes(&blocks.fitter, &whole, 1);
        take(whole.slope);
        fb_blocks_update(&blocks);
        assert(blocks.refitted == 0);
        take(fb_dtw(level, 1 + minute % METRICS, level + 1, METRICS - 1, values));
    }
    printf("%016llx\n", (unsigned long long)digest);
}
