/* Four floats side by side (SSE or NEON), and arithmetic that gives the same bits on every processor. */
#ifndef FB_LANES_H
#define FB_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define FB_LANES 4
typedef float fb_v4 __attribute__((vector_size(16)));
typedef int32_t fb_i4 __attribute__((vector_size(16)));

static inline fb_v4 fb_load(const float *from) {
    fb_v4 v;
    memcpy(&v, from, sizeof v);
    return v;
}
static inline void fb_store(float *to, fb_v4 v) { memcpy(to, &v, sizeof v); }
static inline fb_v4 fb_splat(float x) { return (fb_v4){x, x, x, x}; }
static inline fb_v4 fb_pick(fb_i4 mask, fb_v4 yes, fb_v4 no) {
    return (fb_v4)((mask & (fb_i4)yes) | (~mask & (fb_i4)no));
}
static inline fb_v4 fb_abs4(fb_v4 v) { return (fb_v4)((fb_i4)v & 0x7fffffff); }
#ifdef __SSE__ /* one instruction, with the same result */
#define fb_max4 __builtin_ia32_maxps
#define fb_min4 __builtin_ia32_minps
#else
static inline fb_v4 fb_max4(fb_v4 a, fb_v4 b) { return fb_pick(a > b, a, b); }
static inline fb_v4 fb_min4(fb_v4 a, fb_v4 b) { return fb_pick(a < b, a, b); }
#endif
static inline int fb_any(fb_i4 mask) {
    uint64_t halves[2];
    memcpy(halves, &mask, sizeof halves);
    return (halves[0] | halves[1]) != 0;
}
static inline float fb_sum4(fb_v4 v) { return (v[0] + v[1]) + (v[2] + v[3]); }

static inline float fb_max(float a, float b) { return a > b ? a : b; }
static inline float fb_min(float a, float b) { return a < b ? a : b; }
static inline float fb_clip(float x, float low, float high) { return fb_min(fb_max(x, low), high); }

/* n is a multiple of 8. */
static inline float fb_dot(const float *a, const float *b, int n) {
    fb_v4 even = {0}, odd = {0};
    for (int i = 0; i < n; i += 8) {
        even += fb_load(a + i) * fb_load(b + i);
        odd += fb_load(a + i + 4) * fb_load(b + i + 4);
    }
    return fb_sum4(even + odd);
}

/* The natural logarithm within 0.005, for x > 0. libm's differs between machines in the last bit. */
static inline float fb_log(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    float exponent = (float)(bits >> 23) - 127.0f, m = (float)(bits & 0x7fffff) * (1.0f / 0x800000);
    return 0.693147f * (exponent + m + 0.346607f * m * (1.0f - m));
}

/* e^x within 0.3 %. */
static inline float fb_exp(float x) {
    float power = fb_clip(x, -30.0f, 30.0f) * 1.442695f + 127.0f, scale;
    uint32_t whole = (uint32_t)power, bits = whole << 23;
    float m = power - (float)whole;
    memcpy(&scale, &bits, sizeof scale);
    return scale * (1.0f + m - 0.34f * m * (1.0f - m));
}

/* Where the parabola through three points peaks, from -0.5 to 0.5 around the middle one. */
static inline float fb_vertex(float before, float at, float after) {
    float bend = 2.0f * at - before - after;
    return bend == 0.0f ? 0.0f : fb_clip(0.5f * (after - before) / bend, -0.5f, 0.5f);
}

#endif
