/* The context network reads the last 6 s of every lead, knowing nothing of the patient. It says whether a QRS has
 * just passed, what the ventricles are doing, and which leads are drowned in noise.
 *
 * It is a stack of causal convolutions over 40 ms frames, and runs only when it is asked. What it says does not
 * depend on when it was last asked. tools/training/detector/context.py holds the same network for training. */
#ifndef FB_CONTEXT_H
#define FB_CONTEXT_H

#include <stddef.h>

#include "front.h"

#define FB_FRAME_BINS 2
#define FB_FRAME (FB_FRAME_BINS * FB_BIN)
#define FB_FRAME_INPUTS (FB_FRAME / 2 + 2) /* the wave at 125 Hz, its sharpest bend, and how much of it is missing */

#define FB_FILTERS 32
#define FB_LEAD_LAYERS 5
#define FB_LEAD_WIDTH 32
#define FB_JOINT_LAYERS 4
#define FB_JOINT_WIDTH 48
#define FB_PAST_FRAMES 64 /* a layer looks back twice its dilation, 54 frames at most */

enum { FB_BEATING, FB_TACHYCARDIA, FB_FIBRILLATION, FB_STANDSTILL, FB_RHYTHMS };

typedef struct {
    float qrs;                 /* the logit that a QRS lay about 200 ms ago */
    float rhythm[FB_RHYTHMS];  /* chances. Tachycardia is ventricular; standstill is no QRS for 2.5 s */
    float noise[FB_MAX_LEADS]; /* the chance that noise outweighs the heart */
} fb_view;

typedef struct {
    int64_t n_frames; /* that have been read or passed over */
    fb_view view;     /* after the last of them */
    float joint_past[FB_JOINT_LAYERS][FB_PAST_FRAMES][FB_JOINT_WIDTH];
    float lead_past[FB_MAX_LEADS][FB_LEAD_LAYERS][FB_PAST_FRAMES][FB_FILTERS + 2];
} fb_context;

size_t fb_context_weight_count(void);

/* Brings a context, which starts as zeros, up to the front's last final frame. */
const fb_view *fb_context_view(fb_context *context, const float *weights, const fb_front *front);

/* The FB_FRAME_INPUTS numbers of one lead in one frame. */
void fb_context_inputs(const fb_front *front, int lead, int64_t frame, float *inputs);

#endif
