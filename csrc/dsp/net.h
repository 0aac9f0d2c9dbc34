/* The networks that judge one peak or beat against this patient's own. All the detector's weights are one array of
 * floats, in the order of fb_nets; edge/ecg/detector.py names each tensor. */
#ifndef FB_NET_H
#define FB_NET_H

#include <stddef.h>

#define FB_BEAT_INPUTS 74   /* for each lead: is this peak a beat? */
#define FB_CLASS_INPUTS 134 /* for each lead: what kind of beat? */
#define FB_OUTPUTS 8

typedef struct {
    const float *context, *beat, *class;
} fb_nets;

size_t fb_net_weight_count(void);
fb_nets fb_net_split(const float *weights);

/* Reads each lead with the same two layers, lets the leads vote by how much each trusts itself, and gives
 * FB_OUTPUTS logits. `inputs` is n_leads rows of n_inputs. */
void fb_net_vote(const float *weights, const float *inputs, int n_inputs, int n_leads, float *logits);

#endif
