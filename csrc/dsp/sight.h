/* What each lead can show: whether it is there, overloaded, noisy, blind or at rest. */
#ifndef FB_SIGHT_H
#define FB_SIGHT_H

#include "context.h"
#include "machine.h"

#define FB_SECOND_BINS (FB_RATE_HZ / FB_BIN)

/* A bit for each lead. */
typedef struct {
    uint32_t present; /* with most of the last second */
    uint32_t still;   /* constant */
    uint32_t railed;  /* overloaded */
    uint32_t humming; /* with the mains hum of an electrode that hangs in the air */
    uint32_t noisy;   /* with more noise than heart, by the context network */
    uint32_t clear;   /* with beats that stand out and repeat */
    uint32_t quiet;   /* mostly calm for 3 s, and able to show a beat */
    uint32_t waving;  /* seldom calm between a machine's blips */
    uint32_t stirring; /* not always calm between them */
    uint32_t blind;   /* recovering from a jolt that came as the beats ceased */
} fb_leads;

typedef struct {
    uint32_t jolted;             /* leads that went still after a swing far larger than their beats */
    float hum_uv[FB_MAX_LEADS]; /* the usual bend when the heart was last plainly seen */
} fb_sight;

/* `view` is NULL while the rhythm is calm. */
fb_leads fb_sight_look(fb_sight *sight, const fb_front *front, const fb_patient *patient, const fb_machine *machine,
                       const fb_view *view);

#endif
