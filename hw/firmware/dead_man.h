/* The buzzer that sounds when the Pi's keep-alives stop, so that a crashed or unpowered Pi is heard. */
#ifndef DEAD_MAN_H
#define DEAD_MAN_H

#include <stdbool.h>
#include <stdint.h>

#define DEAD_MAN_SILENCE_MS 5000UL
#define DEAD_MAN_BOOT_MS 120000UL /* for the Pi to start, after power-on */
#define DEAD_MAN_RESET_MS 15000UL /* after a reset: opening the port causes one */
#define DEAD_MAN_MUTE_MS 120000UL

typedef struct {
    uint32_t due_ms; /* when the buzzer starts, unless a keep-alive comes */
    bool sounding;
    bool tested;
} dead_man;

void dead_man_start(dead_man *self, bool was_armed);
void dead_man_hear(dead_man *self, uint32_t now_ms);
/* Whether the buzzer is on now. It chirps once at the start, to show that it works. */
bool dead_man_sounds(dead_man *self, uint32_t now_ms, bool mute_pressed);

#endif
