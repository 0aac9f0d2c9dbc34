/* The dead-man's rules over minutes, which the emulator would take too long for. */
#include <assert.h>
#include <string.h>

#include "firmware/dead_man.h"

static dead_man guard;
static uint32_t now_ms;

static void start(bool after_reset)
{
    now_ms = 0;
    dead_man_start(&guard, after_reset);
}

/* Whether it sounded in this time, the chirp aside. */
static bool run(uint32_t seconds, bool box_is_alive)
{
    bool sounded = false;
    for (uint32_t end_ms = now_ms + 1000 * seconds; now_ms < end_ms; now_ms++) {
        if (box_is_alive && now_ms % 700 == 0)
            dead_man_hear(&guard);
        sounded |= dead_man_sounds(&guard, now_ms, false) && now_ms > 100;
    }
    return sounded;
}

int main(void)
{
    /* The Pi has two minutes to start, however often the port is opened meanwhile. */
    memset(&guard, 0xA5, sizeof guard);
    start(false);
    for (int opening = 0; opening < 11; opening++) {
        assert(!run(9, false));
        start(true);
    }
    assert(!run(9, false) && run(2, false));

    run(1, true);

    /* A box that ran steadily may restart, time and again, but gets its 15 s only once for each run. */
    for (int restart = 0; restart < 5; restart++) {
        assert(!run(20, true) && !run(3, false));
        start(true);
        assert(!run(12, false));
    }
    start(true);
    assert(run(3, false));

    /* Short lives do not add up to a steady run, with resets or without. */
    for (int resets = 0; resets < 2; resets++) {
        start(false);
        for (int life = 0; life < 3; life++) {
            assert(!run(4, true));
            run(3, false);
            if (resets)
                start(true);
        }
        assert(run(4, true));

        /* The mute button lasts through resets, and a steady run ends the trouble. */
        dead_man_sounds(&guard, now_ms, true);
        start(true);
        assert(!run(100, false) && run(25, false) && run(17, true) && !run(60, true));
        assert(!run(4, false) && run(2, false));
    }
    return 0;
}
