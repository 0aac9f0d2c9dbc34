/* Damages sound frames at random, and also seals random payloads so that they get past the CRC. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../csrc/link/frame.c"
#include "runs.h"

static uint32_t random_below(uint32_t limit)
{
    static uint32_t state = 1;
    state ^= state << 13;
    state ^= state >> 17;
    state ^= state << 5;
    return state % limit;
}

static int32_t count_at(uint32_t counter, unsigned lead) { return (int32_t)((counter * 7919 + lead) % 9000) - 4500; }

/* Buffers are exactly as large as the headers ask, so that the sanitizer sees one byte too many. */
static size_t decode(const uint8_t *stream, size_t size, bool genuine)
{
    uint8_t *bytes = memcpy(malloc(size + !size), stream, size);
    size_t used = 0, n_samples = 0;
    fb_link_run run;
    do {
        int32_t *counts = malloc((size - used) / 3 * sizeof *counts + 1);
        fb_link_description description;
        fb_link_lead leads[FB_LINK_MAX_LEADS];
        used += fb_link_read_run(bytes + used, size - used, &run, counts);
        assert(used <= size);
        if (fb_link_read_description(&run.frame, &description, leads))
            assert(strlen(leads[description.n_leads - 1].name) <= FB_LINK_MAX_NAME);
        for (size_t i = 0; genuine && run.n_samples && i < run.n_samples * run.status.n_leads; i++)
            assert(counts[i] == count_at(run.frame.place.counter + i / run.status.n_leads, i % run.status.n_leads));
        n_samples += run.n_samples;
        free(counts);
    } while (run.frame.kind);
    assert(size - used < FB_LINK_MAX_FRAME);
    free(bytes);
    return n_samples;
}

static void damage_samples(void)
{
    uint8_t stream[8192];
    int32_t counts[70 * FB_LINK_MAX_LEADS];
    fb_link_place place = {0, 1, random_below(2) ? random_below(99999) : UINT32_MAX - 30};
    fb_link_status status = {(uint8_t)(1 + random_below(FB_LINK_MAX_LEADS)), 0, 0};
    for (unsigned i = 0; i < 70u * status.n_leads; i++)
        counts[i] = count_at(place.counter + i / status.n_leads, i % status.n_leads);
    size_t size = fb_link_write_run(stream, &place, &status, counts, 70, 7);
    assert(decode(stream, size, true) == 70);
    stream[random_below(size)] ^= 1 + random_below(255);
    assert(decode(stream, size, true) == 63);
    for (int i = 0; i < 8; i++)
        stream[random_below(size)] = random_below(256);
    decode(stream, random_below(size), true);
}

static void forge_payloads(void)
{
    uint8_t stream[3 * FB_LINK_MAX_FRAME];
    fb_link_place place = {0, 1, 0};
    size_t size = 0;
    for (int frame = 0; frame < 3; frame++) {
        uint32_t payload_size = random_below(256), spread = random_below(2) ? 256 : 17;
        for (uint32_t i = 0; i < payload_size; i++)
            stream[size + AT_PAYLOAD + i] = random_below(spread);
        size += seal(stream + size, stream + size + AT_PAYLOAD + payload_size, &place, random_below(5));
    }
    decode(stream, size, false);
}

static void hear_keep_alive_after_garbage(fb_link_listener *listener)
{
    uint8_t frame[FB_LINK_OVERHEAD];
    fb_link_write_empty(frame, &(fb_link_place){0}, FB_LINK_KEEP_ALIVE);
    for (uint32_t i = 0, n = random_below(sizeof frame); i < n; i++)
        assert(!fb_link_hear(listener, random_below(4) ? frame[i] : random_below(128)));
    for (size_t i = 0; i < sizeof frame; i++)
        assert(fb_link_hear(listener, frame[i]) == (i == sizeof frame - 1));
}

int main(void)
{
    fb_link_listener listener = {0};
    for (int round = 0; round < 10000; round++) {
        damage_samples();
        forge_payloads();
        hear_keep_alive_after_garbage(&listener);
    }
    puts("ok");
}
