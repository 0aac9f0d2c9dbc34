/* A wave that marches through the patient's beats at its own rate is not the ventricles': it is a pump, a step, or
 * the P wave of a complete block. Once it is found it is followed, so that it never passes for a beat. */
#ifndef FB_MACHINE_H
#define FB_MACHINE_H

#include "patient.h"

#define FB_MACHINE_TAPS (FB_CORE / 2)
#define FB_MACHINE_PAST 16 /* enough for 3 s at the fastest rate */
#define FB_MACHINE_ALONE FB_MS(3000) /* with no beat that repeats a shape for this long, the heart may be gone */

typedef struct {
    fb_v4 slope[FB_GROUPS][FB_MACHINE_TAPS];
    fb_v4 energy[FB_GROUPS], weight[FB_GROUPS];
} fb_blip;

typedef struct {
    fb_blip blip;
    float period;                  /* in samples; 0 while there is no machine */
    int64_t past[FB_MACHINE_PAST]; /* where its blips lay or were due, the latest first */
    int n_missed;                  /* how many more blips have lately been missed than seen */
    int missed_last;               /* whether the latest one was */
    int64_t sought_at, suspected_at;
} fb_machine;

/* After a beat of this shape: looks back for more of it, marching through older beats. Returns 1 if it is a machine. */
int fb_machine_seek(fb_machine *machine, const fb_patient *patient, const fb_front *front, const fb_shape *shape,
                    const fb_cut *cut);
/* The same for a peak that was judged to be no beat. */
void fb_machine_suspect(fb_machine *machine, const fb_patient *patient, const fb_front *front, int64_t at);
/* Call it for each step of the envelope. */
void fb_machine_follow(fb_machine *machine, const fb_patient *patient, const fb_front *front);
/* Whether the peak at the centre of the cut is the machine's. */
int fb_machine_explains(const fb_machine *machine, const fb_patient *patient, const fb_front *front, const fb_cut *cut);
/* Whether a blip disturbs the envelope at this sample. */
int fb_machine_covers(const fb_machine *machine, int64_t at);

#endif
