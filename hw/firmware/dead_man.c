#include "dead_man.h"

enum { CHIRP_MS = 80, PULSE_MS = 256 };

void dead_man_start(dead_man *self, bool was_armed)
{
    *self = (dead_man){.due_ms = was_armed ? DEAD_MAN_RESET_MS : DEAD_MAN_BOOT_MS};
}

void dead_man_hear(dead_man *self, uint32_t now_ms)
{
    self->due_ms = now_ms + DEAD_MAN_SILENCE_MS;
    self->sounding = false;
}

bool dead_man_sounds(dead_man *self, uint32_t now_ms, bool mute_pressed)
{
    self->tested |= now_ms >= CHIRP_MS;
    if (self->sounding && mute_pressed) {
        self->due_ms = now_ms + DEAD_MAN_MUTE_MS;
        self->sounding = false;
    }
    uint32_t late_ms = now_ms - self->due_ms; /* the clock wraps after 49 days */
    self->sounding |= late_ms < UINT32_MAX / 2;
    return !self->tested || (self->sounding && late_ms / PULSE_MS % 2 == 0);
}
