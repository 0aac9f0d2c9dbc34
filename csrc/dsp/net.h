/* The three small networks. Their weights are one array of floats, written by tools/learn_ecg.py:
 * layer after layer, each a matrix of inputs by outputs and then its biases. */
#ifndef FB_NET_H
#define FB_NET_H

#include <stddef.h>

#define FB_BEAT_INPUTS 68   /* for each lead: is this peak a beat? */
#define FB_CLASS_INPUTS 117 /* for each lead: what kind of beat? */
#define FB_OUTPUTS 4
#define FB_RHYTHM_INPUTS 255 /* one lead's last 4 s at 62.5 Hz: what kind of rhythm? */

typedef struct {
    const float *beat, *class, *rhythm;
} fb_nets;

size_t fb_net_weight_count(void);
fb_nets fb_net_split(const float *weights);

/* Reads each lead with the same two layers, lets the leads vote by how much each trusts itself, and gives
 * FB_OUTPUTS logits. `inputs` is n_leads rows of n_inputs. */
void fb_net_vote(const float *weights, const float *inputs, int n_inputs, int n_leads, float *logits);

/* A convolutional network over one lead. */
void fb_net_rhythm(const float *weights, const float *inputs, float *logits);

void fb_net_softmax(float *logits, int n);

#endif
