/* The buzzer that sounds when the Pi's keep-alives stop, so that a crashed or unpowered Pi is heard.
 *
 * Opening the serial port resets an Uno, so a box that keeps crashing resets it over and over. The state
 * therefore lives through resets, and only a box that has run steadily is given time to restart. */
#ifndef DEAD_MAN_H
#define DEAD_MAN_H

#include <stdbool.h>
#include <stdint.h>

/* Times are in ticks of 10 ms, so that a reset in the middle of a write spoils a few seconds at most. */
typedef struct {
    uint16_t grace;  /* left until the buzzer sounds, unless a keep-alive comes */
    uint16_t muted;  /* left of what the mute button gave */
    uint16_t steady; /* how long keep-alives have come without a break */
    uint16_t silent; /* since the last one */
    uint16_t awake;  /* since this start; it wraps */
    uint8_t breaks;  /* in the keep-alives, since the box last ran steadily */
    uint8_t trusted; /* the box has run steadily since the last reset */
    uint8_t chirped;
    uint32_t ticked_ms;
} dead_man;

/* After a reset `self` holds the last run's state; after power-on it may hold anything. */
void dead_man_start(dead_man *self, bool after_reset);
void dead_man_hear(dead_man *self);
/* Whether the buzzer is on now. It chirps once at the start, to show that it works. */
bool dead_man_sounds(dead_man *self, uint32_t now_ms, bool mute_pressed);

#endif
