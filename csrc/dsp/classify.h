/* From a peak that was accepted to a labelled beat. */
#ifndef FB_CLASSIFY_H
#define FB_CLASSIFY_H

#include "detector.h"

/* Learns from the beat and fills in the event. Returns 0 if every lead was lost in the meantime. */
int fb_classify(fb_detector *detector, fb_peak peak, fb_event *beat);

/* Runs a network on detector->rows, and copies them to the trace if there is one. */
void fb_consult(fb_detector *detector, const float *net, int n_inputs, fb_trace *trace, float *logits);

#endif
