#include "frame.h"

#include <string.h>

enum { SYNC_0 = 0xFB, SYNC_1 = 0xEC, KIND_MASK = 0x0F, STATUS_SIZE = 3, DESCRIPTION_SIZE = 12 };
enum { AT_VERSION = 2, AT_KIND, AT_SIZE, AT_NOT_SIZE, AT_STREAM, AT_COUNTER = 8, AT_PAYLOAD = 12 };

/* zlib's CRC-32, four bits at a time: its table costs the microcontroller 64 bytes. */
static uint32_t crc32(const uint8_t *bytes, size_t size)
{
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    uint32_t crc = 0xFFFFFFFF;
    while (size--) {
        crc ^= *bytes++;
        crc = (crc >> 4) ^ table[crc & 15];
        crc = (crc >> 4) ^ table[crc & 15];
    }
    return ~crc;
}

static uint8_t *put(uint8_t *out, uint32_t value, uint8_t size)
{
    for (; size--; value >>= 8)
        *out++ = (uint8_t)value;
    return out;
}

static uint32_t get(const uint8_t *bytes, uint8_t size)
{
    uint32_t value = 0;
    while (size--)
        value = value << 8 | bytes[size];
    return value;
}

/* Puts header and CRC around the payload that ends at `end`. */
static size_t seal(uint8_t *out, uint8_t *end, const fb_link_place *place, uint8_t kind)
{
    uint8_t payload_size = (uint8_t)(end - out - AT_PAYLOAD);
    out[0] = SYNC_0;
    out[1] = SYNC_1;
    out[AT_VERSION] = FB_LINK_VERSION;
    out[AT_KIND] = (uint8_t)(kind | (place->flags & ~KIND_MASK));
    out[AT_SIZE] = payload_size;
    out[AT_NOT_SIZE] = (uint8_t)~payload_size;
    put(out + AT_STREAM, place->stream, 2);
    put(out + AT_COUNTER, place->counter, 4);
    return (size_t)(put(end, crc32(out, (size_t)(end - out)), 4) - out);
}

static bool leads_fit(uint8_t n_leads) { return n_leads >= 1 && n_leads <= FB_LINK_MAX_LEADS; }

size_t fb_link_write_description(uint8_t *out, const fb_link_place *place,
                                 const fb_link_description *description, const fb_link_lead *leads)
{
    if (!leads_fit(description->n_leads))
        return 0;
    uint8_t *end = put(out + AT_PAYLOAD, description->rate_num, 4);
    end = put(end, description->rate_den, 4);
    end = put(end, description->highpass_mhz, 2);
    *end++ = description->calibrated;
    *end++ = description->n_leads;
    for (uint8_t lead = 0; lead < description->n_leads; lead++) {
        uint32_t scale_bits;
        memcpy(&scale_bits, &leads[lead].uv_per_count, 4);
        end = put(end, scale_bits, 4);
        uint8_t length = 0;
        while (length < FB_LINK_MAX_NAME && leads[lead].name[length])
            length++;
        *end++ = length;
        memcpy(end, leads[lead].name, length);
        end += length;
    }
    return seal(out, end, place, FB_LINK_DESCRIPTION);
}

size_t fb_link_write_samples(uint8_t *out, const fb_link_place *place, const fb_link_status *status,
                             const int32_t *counts, uint8_t n_samples)
{
    unsigned n_counts = (unsigned)n_samples * status->n_leads;
    if (!leads_fit(status->n_leads) || !n_counts || STATUS_SIZE + 3 * n_counts > FB_LINK_MAX_PAYLOAD)
        return 0;
    out[AT_PAYLOAD] = status->lead_off;
    uint8_t *end = put(out + AT_PAYLOAD + 1, (uint32_t)status->n_leads << 12 | (status->overload & 0x0FFF), 2);
    while (n_counts--)
        end = put(end, (uint32_t)*counts++, 3);
    return seal(out, end, place, FB_LINK_SAMPLES);
}

size_t fb_link_write_supply(uint8_t *out, const fb_link_place *place, const fb_link_health *health)
{
    if (health->n_channels > FB_LINK_MAX_LEADS)
        return 0;
    uint8_t *at = put(put(out + AT_PAYLOAD, health->cells_mv, 2), health->build, 4);
    for (uint8_t i = 0; i < 3 * health->n_channels; i++)
        at = put(at, (uint32_t)health->test_counts[i], 3);
    return seal(out, at, place, FB_LINK_SUPPLY);
}

size_t fb_link_write_empty(uint8_t *out, const fb_link_place *place, uint8_t kind)
{
    return seal(out, out + AT_PAYLOAD, place, kind);
}

size_t fb_link_find(const uint8_t *bytes, size_t size, uint8_t max_payload, fb_link_frame *frame)
{
    frame->kind = 0;
    size_t start = 0;
    for (; size - start >= FB_LINK_OVERHEAD; start++) {
        const uint8_t *at = bytes + start;
        /* The size comes twice, so that a damaged one cannot make us wait for bytes while an alarm is due. */
        if (at[0] != SYNC_0 || at[1] != SYNC_1 || (at[AT_SIZE] ^ at[AT_NOT_SIZE]) != 0xFF)
            continue;
        if (at[AT_SIZE] > max_payload || !(at[AT_KIND] & KIND_MASK))
            continue;
        size_t checked = (size_t)AT_PAYLOAD + at[AT_SIZE];
        if (size - start < checked + 4)
            break;
        if (crc32(at, checked) != get(at + checked, 4))
            continue;
        frame->version = at[AT_VERSION];
        frame->kind = at[AT_KIND] & KIND_MASK;
        frame->place.flags = at[AT_KIND] & (uint8_t)~KIND_MASK;
        frame->place.stream = (uint16_t)get(at + AT_STREAM, 2);
        frame->place.counter = get(at + AT_COUNTER, 4);
        frame->payload = at + AT_PAYLOAD;
        frame->payload_size = at[AT_SIZE];
        return start + checked + 4;
    }
    return start;
}

static bool holds(const fb_link_frame *frame, uint8_t kind, uint8_t least_size)
{
    return frame->kind == kind && frame->version == FB_LINK_VERSION && frame->payload_size >= least_size;
}

bool fb_link_read_description(const fb_link_frame *frame, fb_link_description *description,
                              fb_link_lead *leads)
{
    if (!holds(frame, FB_LINK_DESCRIPTION, DESCRIPTION_SIZE) || !leads_fit(frame->payload[11]))
        return false;
    const uint8_t *at = frame->payload, *end = at + frame->payload_size;
    description->rate_num = get(at, 4);
    description->rate_den = get(at + 4, 4);
    description->highpass_mhz = (uint16_t)get(at + 8, 2);
    description->calibrated = at[10] & 1;
    description->n_leads = at[11];
    at += DESCRIPTION_SIZE;
    for (uint8_t lead = 0; lead < description->n_leads; lead++) {
        if (end - at < 5 || at[4] > FB_LINK_MAX_NAME || end - at < 5 + at[4])
            return false;
        uint32_t scale_bits = get(at, 4);
        memcpy(&leads[lead].uv_per_count, &scale_bits, 4);
        memcpy(leads[lead].name, at + 5, at[4]);
        leads[lead].name[at[4]] = '\0';
        at += 5 + at[4];
    }
    return true;
}

uint8_t fb_link_read_samples(const fb_link_frame *frame, fb_link_status *status, int32_t *counts)
{
    if (!holds(frame, FB_LINK_SAMPLES, STATUS_SIZE))
        return 0;
    uint16_t word = (uint16_t)get(frame->payload + 1, 2);
    status->lead_off = frame->payload[0] & 0x1F;
    status->overload = word & 0x0FFF;
    status->n_leads = (uint8_t)(word >> 12);
    uint8_t size = (uint8_t)(frame->payload_size - STATUS_SIZE);
    if (!leads_fit(status->n_leads) || size % (3 * status->n_leads))
        return 0;
    for (const uint8_t *at = frame->payload + STATUS_SIZE, *end = at + size; at < end; at += 3)
        *counts++ = (int32_t)(get(at, 3) ^ 0x800000) - 0x800000;
    return (uint8_t)(size / (3 * status->n_leads));
}

bool fb_link_hear(fb_link_listener *listener, uint8_t byte)
{
    fb_link_frame frame;
    listener->bytes[listener->size++] = byte;
    size_t used = fb_link_find(listener->bytes, listener->size, 0, &frame);
    listener->size = (uint8_t)(listener->size - used);
    memmove(listener->bytes, listener->bytes + used, listener->size);
    return frame.kind == FB_LINK_KEEP_ALIVE;
}
