/* The beat shapes learned on this patient, and how a stretch of signal compares with them. */
#ifndef FB_SHAPES_H
#define FB_SHAPES_H

#include "front.h"

#define FB_SHAPES 10
#define FB_BEFORE 80 /* samples of a shape before its centre */
#define FB_AFTER 72
#define FB_SHAPE_LEN (FB_BEFORE + FB_AFTER)
#define FB_CORE 48 /* the QRS: 192 ms around the centre */
#define FB_SHIFT 6 /* how far a shape may slide to fit */
#define FB_SHIFTS (2 * FB_SHIFT + 1)
#define FB_SHIFT_LANES 16 /* the same, filled up to whole vectors */
#define FB_CUT_CENTRE (FB_BEFORE + FB_SHIFT)
#define FB_CUT_LEN (FB_SHAPE_LEN + 2 * FB_SHIFT)
#define FB_CLASSES 4
enum { FB_NORMAL, FB_VENTRICULAR, FB_FUSION, FB_PACED };

/* The signal around a peak, in the leads that have it. */
typedef struct {
    int64_t centre;
    int n_leads, leads[FB_MAX_LEADS]; /* the arrays below go by lead, not by place in this list */
    float weight[FB_MAX_LEADS];       /* each lead's say; they sum to 1 */
    float wave[FB_MAX_LEADS][FB_CUT_LEN];
    float slope[FB_MAX_LEADS][FB_CORE + FB_SHIFT_LANES];
    float energy[FB_MAX_LEADS][FB_SHIFT_LANES]; /* of the slope's core, at each shift */
    float bend_uv[FB_MAX_LEADS];                /* the sharpest bend near the centre */
    float spike[FB_MAX_LEADS];                  /* its log against those further off: high for a pacemaker's spike */
} fb_cut;

typedef struct {
    int count;              /* 0 marks a free place */
    float share;            /* of the recent beats */
    float credit;           /* the same, counting beats by how ordinary they were */
    float earliness, pause; /* mean log of the interval before and after, against the usual one */
    float unsteadiness;     /* mean size of the change from the interval before */
    float p_wave;           /* how well the stretch before the QRS repeats */
    float chances[FB_CLASSES];
    float vt_share; /* how often its beats came in what the context network took for a ventricular rhythm */
    int vouched;     /* someone has said that it is this patient's normal beat */
    float width;
    float lean; /* the mean shift that its beats needed */
    int peak_lead, peak_at;
    float peak_offset; /* of the R peak from the centre, in samples */
    int seen[FB_MAX_LEADS];
    float spike[FB_MAX_LEADS];
    float wave[FB_MAX_LEADS][FB_SHAPE_LEN];
    float slope[FB_MAX_LEADS][FB_CORE];
    float energy[FB_MAX_LEADS];
} fb_shape;

typedef struct {
    const fb_shape *shape; /* NULL when there was none to compare with */
    int shift;
    float fraction;   /* of a sample, to add to the shift */
    float similarity; /* 1 for the same shape at the same size */
    float correlation[FB_MAX_LEADS], log_size[FB_MAX_LEADS], likeness[FB_MAX_LEADS];
} fb_match;

/* Copies the leads listed in cut->leads, up to `after` samples past cut->centre. */
void fb_cut_signal(fb_cut *cut, const fb_front *front, int after);
void fb_shape_match(const fb_shape *shape, const fb_cut *cut, fb_match *match);
/* The best match among the shapes seen at least min_count times, but for `except`. */
void fb_shape_search(const fb_shape *shapes, const fb_shape *except, int min_count, const fb_cut *cut, fb_match *best);
/* The similarity of two shapes, with one slid as far as a wide QRS is long. Such a QRS has two steep sides, and the
 * beats that are found by each make a shape of their own. */
float fb_shape_overlap(const fb_shape *shape, const fb_shape *other);
/* Moves the shape toward this beat. The R peak is taken from `main_lead` unless it is small there. */
void fb_shape_learn(fb_shape *shape, const fb_cut *cut, const fb_match *match, int main_lead);
/* Slides the shape toward where its beats' peaks fall, so that it can slide either way to fit them. */
void fb_shape_centre(fb_shape *shape, int shift, int n_leads);
/* The QRS's width in samples: the path that its slope covers, over its steepest slope. */
float fb_slope_width(const float *slope);

/* How far the QRS's steep parts lie from their middle, in samples. Unlike the width, it grows with a notched one. */
float fb_shape_spread(const fb_shape *shape, const fb_cut *cut);

#endif
