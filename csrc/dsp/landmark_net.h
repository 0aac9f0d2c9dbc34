/* The landmark network: residual layers of dilated three-tap convolutions along a beat. */
#ifndef FB_LANDMARK_NET_H
#define FB_LANDMARK_NET_H

#define FB_LANDMARK_WIDTH 16 /* channels, in every layer and in its input and output */
#define FB_LANDMARK_BLOCK 8  /* the instants must be a multiple of this */

/* `weights` is layer after layer, each its taps by inputs by outputs and then its biases: one tap in,
 * `n_layers` of three taps, and one tap out. `in` and `out` are instants by channels. `work` holds
 * 2 * (n_instants + 2 * margin) * FB_LANDMARK_WIDTH floats, where no dilation exceeds the margin. */
void fb_landmark_net(const float *weights, const int *dilations, int n_layers, int margin, const float *in,
                     int n_instants, float *work, float *out);

#endif
