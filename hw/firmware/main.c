/* The front end: samples in by interrupt, frames out from the main loop. */
#include <string.h>

#include "ads1293.h"
#include "board.h"
#include "dead_man.h"
#include "frame.h"

enum { LEAD_I, LEAD_II, LEAD_III, LEAD_V, LEADS };
enum { PER_FRAME = 10, BATCHES = 2, FRAMES_PER_DESCRIPTION = 26 };
enum { SETTLE_MS = 100, CHIP_SILENT_MS = 200 };
/* In frames of 19 ms: a fault is told at once, and held until it has been gone this long. */
enum { FAULT_HOLD = 16 };

typedef struct {
    int32_t counts[PER_FRAME][LEADS];
    uint32_t counter;
    ads1293_faults faults;
} batch;

static const fb_link_description DESCRIPTION = {ADS1293_RATE_NUM, ADS1293_RATE_DEN, 0, true, LEADS};
static const fb_link_lead LEAD_NAMES[LEADS] = {{ADS1293_UV_PER_COUNT, "I"},
                                               {ADS1293_UV_PER_COUNT, "II"},
                                               {ADS1293_UV_PER_COUNT, "III"},
                                               {ADS1293_UV_PER_COUNT, "V"}};

static ads1293_test test_counts;

/* The interrupt fills one batch while the main loop sends the other. */
static batch batches[BATCHES];
static volatile uint8_t n_filled, n_sent;
static struct {
    uint32_t counter;
    uint8_t size, hold;
    ads1293_faults faults;
} sampler;

static ads1293_faults steady_faults(void)
{
    ads1293_faults now = ads1293_read_faults(), before = sampler.faults;
    bool eased = (before.lead_off & ~now.lead_off) || (before.overload & ~now.overload);
    sampler.hold = eased ? sampler.hold + 1 : 0;
    if (eased && sampler.hold < FAULT_HOLD) {
        now.lead_off |= before.lead_off;
        now.overload |= before.overload;
    }
    if (now.lead_off != before.lead_off)
        ads1293_leave_out(now.lead_off);
    return sampler.faults = now;
}

static void store(int32_t lead_i, int32_t lead_ii, int32_t lead_v)
{
    sampler.counter++;
    if ((uint8_t)(n_filled - n_sent) == BATCHES)
        return; /* the next frame's counter tells the box what it missed */
    batch *filling = &batches[n_filled % BATCHES];
    int32_t *row = filling->counts[sampler.size];
    row[LEAD_I] = lead_i;
    row[LEAD_II] = lead_ii;
    row[LEAD_V] = lead_v;
    if (++sampler.size == PER_FRAME) {
        filling->counter = sampler.counter - PER_FRAME;
        filling->faults = steady_faults();
        sampler.size = 0;
        n_filled++;
    }
}

void on_sample(uint8_t skipped)
{
    int32_t counts[ADS1293_CHANNELS];
    ads1293_read(counts);
    while (skipped--)
        store(FB_LINK_MISSING, FB_LINK_MISSING, FB_LINK_MISSING);
    store(counts[0], counts[1], counts[2]);
}

/* III is II - I, so it needs RA as they do, and is overloaded when either is. */
static fb_link_status derive_lead_iii(batch *ready)
{
    ads1293_faults faults = ready->faults;
    for (uint8_t i = 0; i < PER_FRAME; i++) {
        int32_t *row = ready->counts[i], third = row[LEAD_II] - row[LEAD_I];
        bool fits = third > FB_LINK_MISSING && third < -FB_LINK_MISSING;
        bool known = row[LEAD_I] != FB_LINK_MISSING && !(faults.lead_off & FB_LINK_RA);
        row[LEAD_III] = fits && known ? third : FB_LINK_MISSING;
    }
    uint16_t limbs = faults.overload & 3, chest = faults.overload >> 2;
    uint16_t overload = limbs | (limbs ? 1 << LEAD_III : 0) | chest << LEAD_V;
    return (fb_link_status){LEADS, faults.lead_off, overload};
}

static void send(batch *ready, uint16_t stream, bool describe)
{
    static uint8_t frame[FB_LINK_SAMPLES_SIZE(PER_FRAME, LEADS)];
    fb_link_place place = {0, stream, ready->counter};
    if (describe) {
        fb_link_health health = {board_cells_mv(), FIRMWARE_BUILD, &test_counts[0][0], ADS1293_CHANNELS};
        board_send(frame, fb_link_write_description(frame, &place, &DESCRIPTION, LEAD_NAMES));
        board_send(frame, fb_link_write_supply(frame, &place, &health));
    }
    fb_link_status status = derive_lead_iii(ready);
    size_t size = fb_link_write_samples(frame, &place, &status, &ready->counts[0][0], PER_FRAME);
    while (!board_send(frame, size))
        board_sleep();
}

static bool restart_chip(void)
{
    board_listen(false);
    memset(&sampler, 0, sizeof sampler);
    n_filled = n_sent = 0;
    bool started = ads1293_start(test_counts);
    board_listen(started);
    return started;
}

int main(void)
{
    fb_link_listener listener = {{0}, 0};
    static dead_man guard BOARD_KEPT;
    uint32_t restart_ms = SETTLE_MS;
    uint16_t stream = 0;
    uint8_t until_description = 0;
    bool fresh = true;

    board_start();
    dead_man_start(&guard, board_kept_memory());
    for (;; board_sleep()) {
        uint32_t now_ms = board_ms();
        board_feed_watchdog();
        for (int16_t byte; (byte = board_receive()) >= 0;) {
            if (fb_link_hear(&listener, (uint8_t)byte))
                dead_man_hear(&guard);
        }
        board_buzzer(dead_man_sounds(&guard, now_ms, board_mute_pressed()));

        if (n_sent != n_filled) {
            if (fresh) {
                stream = board_next_stream();
                until_description = 0;
                fresh = false;
            }
            send(&batches[n_sent % BATCHES], stream, until_description == 0);
            until_description = (until_description + 1) % FRAMES_PER_DESCRIPTION;
            n_sent++;
            restart_ms = now_ms + CHIP_SILENT_MS;
        } else if (now_ms - restart_ms < UINT32_MAX / 2) {
            /* With no chip nothing is sent: that is no_signal, where zeros would be asystole. */
            fresh |= restart_chip();
            restart_ms = now_ms + CHIP_SILENT_MS;
        }
    }
}
