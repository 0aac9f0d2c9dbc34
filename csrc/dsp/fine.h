/* Functions that are good to a float's last few bits. Unlike libm's, they give the same bits on every processor, and
 * a loop that calls them still becomes vector code. */
#ifndef FB_FINE_H
#define FB_FINE_H

#include "lanes.h"

/* For |x| below four million. */
static inline float fb_nearest_whole(float x) { return (x + 12582912.0f) - 12582912.0f; }

/* x is clipped to ±60. */
static inline float fb_fine_exp(float x) {
    x = fb_clip(x, -60.0f, 60.0f);
    const float whole = fb_nearest_whole(x * 1.44269504f), r = x - whole * 0.693359375f + whole * 2.12194440e-4f;
    const int32_t bits = ((int32_t)whole + 127) << 23;
    float scale;
    memcpy(&scale, &bits, sizeof scale);
    return scale * (1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720)))))));
}

/* For x > 0. */
static inline float fb_fine_log(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    bits += 0x3f800000 - 0x3f3504f3; /* so that the mantissa lies between the roots of a half and of two */
    const float exponent = (float)((int32_t)(bits >> 23) - 127);
    bits = (bits & 0x7fffff) + 0x3f3504f3;
    memcpy(&x, &bits, sizeof x);
    const float s = (x - 1) / (x + 1), s2 = s * s;
    return 0.69314718f * exponent + 2 * s * (1 + s2 * (1.0f / 3 + s2 * (0.2f + s2 * (1.0f / 7 + s2 * (1.0f / 9)))));
}

/* The angle is in whole turns. */
static inline float fb_sin_turns(float turns) {
    const float rest = turns - fb_nearest_whole(turns);
    const float x = 6.28318531f * fb_min(fabsf(rest), 0.5f - fabsf(rest)), x2 = x * x;
    const float tail = 1.0f / 120 - x2 * (1.0f / 5040 - x2 * (1.0f / 362880 - x2 * (1.0f / 39916800)));
    return copysignf(x * (1 - x2 * (1.0f / 6 - x2 * tail)), rest);
}

static inline float fb_cos_turns(float turns) { return fb_sin_turns(turns + 0.25f); }

/* A Gaussian of height 1. Its far tails are zero, since products of tiny numbers are slow. */
static inline float fb_bell(float deviations) {
    const float power = 0.5f * deviations * deviations, height = fb_fine_exp(-power);
    return power < 30 ? height : 0;
}

#endif
