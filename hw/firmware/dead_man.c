#include "dead_man.h"

enum { TICK_MS = 10, SECOND = 1000 / TICK_MS };
enum {
    SILENCE = 5 * SECOND,    /* without a keep-alive, before the buzzer sounds */
    PI_BOOT = 120 * SECOND,  /* for the Pi to start, after power-on */
    RESTART = 15 * SECOND,   /* for a box that ran steadily to come back */
    BOOTLOADER = SECOND,     /* passes unseen in each reset */
    BREAK = 2 * SECOND,      /* keep-alives come more often than once a second */
    STEADY = 15 * SECOND,    /* long enough for the box to have noticed an arrest */
    MUTE = 120 * SECOND,
    CHIRP = 8,
    PULSE = 32,
};
/* A box that breaks off this often without once running steadily is in a crash loop. */
enum { CRASH_LOOP_BREAKS = 3 };

static uint16_t less(uint16_t ticks, uint16_t by) { return ticks > by ? (uint16_t)(ticks - by) : 0; }

static void break_off(dead_man *self)
{
    if (self->steady && self->breaks < CRASH_LOOP_BREAKS)
        self->breaks++;
    self->steady = 0;
}

void dead_man_start(dead_man *self, bool after_reset)
{
    if (!after_reset || self->grace > PI_BOOT || self->muted > MUTE) {
        *self = (dead_man){.grace = PI_BOOT};
        return;
    }
    self->grace = self->trusted && self->grace ? RESTART : less(self->grace, BOOTLOADER);
    self->muted = less(self->muted, BOOTLOADER);
    break_off(self);
    self->trusted = self->chirped = false;
    self->awake = 0;
    self->ticked_ms = 0;
}

void dead_man_hear(dead_man *self)
{
    self->grace = SILENCE;
    self->silent = 0;
    if (!self->steady)
        self->steady = 1;
    if (self->steady >= STEADY) {
        self->trusted = true;
        self->breaks = 0;
    }
    if (self->breaks < CRASH_LOOP_BREAKS)
        self->muted = 0; /* the trouble that was muted is over */
}

static void tick(dead_man *self)
{
    self->grace = less(self->grace, 1);
    self->muted = less(self->muted, 1);
    self->chirped |= ++self->awake >= CHIRP;
    if (self->steady && self->steady < STEADY)
        self->steady++;
    if (self->steady && ++self->silent >= BREAK)
        break_off(self);
}

bool dead_man_sounds(dead_man *self, uint32_t now_ms, bool mute_pressed)
{
    for (; now_ms - self->ticked_ms >= TICK_MS; self->ticked_ms += TICK_MS)
        tick(self);
    bool due = !self->muted && (!self->grace || self->breaks >= CRASH_LOOP_BREAKS);
    if (due && mute_pressed)
        self->muted = MUTE;
    return !self->chirped || (due && self->awake / PULSE % 2 == 0);
}
