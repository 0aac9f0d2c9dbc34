/* The frames of the serial link (docs/link.md). No allocation and no state: the same code runs on
 * the box and on an ATmega328P, where an int has 16 bits. */
#ifndef FB_FRAME_H
#define FB_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FB_LINK_VERSION 1
#define FB_LINK_BAUD 115200
#define FB_LINK_MAX_LEADS 12
#define FB_LINK_MAX_NAME 15
#define FB_LINK_MAX_PAYLOAD 255
#define FB_LINK_OVERHEAD 16 /* bytes of header and CRC around a payload */
#define FB_LINK_MAX_FRAME (FB_LINK_OVERHEAD + FB_LINK_MAX_PAYLOAD)
#define FB_LINK_MISSING (-8388608L) /* the count of a sample that was not taken */

/* Bytes in a frame of samples. */
#define FB_LINK_SAMPLES_SIZE(n_samples, n_leads) (FB_LINK_OVERHEAD + 3 + 3 * (n_samples) * (n_leads))

/* Kinds of frame. */
#define FB_LINK_DESCRIPTION 1
#define FB_LINK_SAMPLES 2
#define FB_LINK_CLOSING 3
#define FB_LINK_KEEP_ALIVE 4 /* from the box, while its alarm path runs */
#define FB_LINK_SUPPLY 5     /* the front end's own cells, build and self-test */

/* Flags, in every frame, so that no replayed sample can pass for a patient's. */
#define FB_LINK_REPLAY 0x10
#define FB_LINK_UNPACED 0x20

/* Lead-off bits. */
#define FB_LINK_RA 1
#define FB_LINK_LA 2
#define FB_LINK_LL 4
#define FB_LINK_RL 8
#define FB_LINK_V 16

typedef struct {
    uint8_t flags;
    uint16_t stream;  /* differs after each reset of the sender */
    uint32_t counter; /* of the first sample in this frame, else of the next one; it wraps */
} fb_link_place;

typedef struct {
    uint8_t n_leads;
    uint8_t lead_off;
    uint16_t overload; /* bit i: lead i is out of range */
} fb_link_status;

typedef struct {
    float uv_per_count;
    char name[FB_LINK_MAX_NAME + 1]; /* UTF-8, ending in NUL */
} fb_link_lead;

typedef struct {
    uint32_t rate_num, rate_den; /* samples a second, as a fraction */
    uint16_t highpass_mhz;       /* 0 when DC coupled or unknown */
    bool calibrated;
    uint8_t n_leads;
} fb_link_description;

typedef struct {
    uint16_t cells_mv; /* of the cells that keep the dead-man alive */
    uint32_t build;    /* tells one firmware from another */
    /* What each channel of the converter read of +200 mV, then of -200 mV, then of 0 V. */
    const int32_t *test_counts;
    uint8_t n_channels; /* up to FB_LINK_MAX_LEADS */
} fb_link_health;

typedef struct {
    uint8_t version;
    uint8_t kind; /* 0 when no frame was found */
    fb_link_place place;
    const uint8_t *payload; /* points into the bytes that were searched */
    uint8_t payload_size;
} fb_link_frame;

/* Each writes one frame to `out` and returns its size, or 0 if the contents do not fit a frame. */
size_t fb_link_write_description(uint8_t *out, const fb_link_place *place,
                                 const fb_link_description *description, const fb_link_lead *leads);
/* `counts` is samples by leads; each is cut to 24 bits. */
size_t fb_link_write_samples(uint8_t *out, const fb_link_place *place, const fb_link_status *status,
                             const int32_t *counts, uint8_t n_samples);
size_t fb_link_write_supply(uint8_t *out, const fb_link_place *place, const fb_link_health *health);
/* A closing frame or a keep-alive. */
size_t fb_link_write_empty(uint8_t *out, const fb_link_place *place, uint8_t kind);

/* Finds the first sound frame. Returns how many bytes the caller may now drop: up to the frame's end,
 * or, with none found, up to where one may still begin. Payloads over `max_payload` count as garbage. */
size_t fb_link_find(const uint8_t *bytes, size_t size, uint8_t max_payload, fb_link_frame *frame);

/* `leads` needs room for FB_LINK_MAX_LEADS. False if the frame is not a well-formed description. */
bool fb_link_read_description(const fb_link_frame *frame, fb_link_description *description,
                              fb_link_lead *leads);
/* `counts` needs room for payload_size / 3. Returns the number of samples, 0 if the frame is malformed. */
uint8_t fb_link_read_samples(const fb_link_frame *frame, fb_link_status *status, int32_t *counts);

/* A front end's ear for keep-alives. Start it zeroed. */
typedef struct {
    uint8_t bytes[FB_LINK_OVERHEAD];
    uint8_t size;
} fb_link_listener;

/* True when this byte completes a keep-alive. */
bool fb_link_hear(fb_link_listener *listener, uint8_t byte);

#endif
