#include "runs.h"

static bool continues(const fb_link_run *run, const fb_link_place *place, const fb_link_status *status)
{
    const fb_link_place *first = &run->frame.place;
    return place->flags == first->flags && place->stream == first->stream &&
           place->counter == (uint32_t)(first->counter + run->n_samples) &&
           status->n_leads == run->status.n_leads && status->lead_off == run->status.lead_off &&
           status->overload == run->status.overload;
}

size_t fb_link_read_run(const uint8_t *bytes, size_t size, fb_link_run *run, int32_t *counts)
{
    size_t used = fb_link_find(bytes, size, FB_LINK_MAX_PAYLOAD, &run->frame);
    run->garbage_size = run->frame.kind ? used - FB_LINK_OVERHEAD - run->frame.payload_size : used;
    run->n_samples = fb_link_read_samples(&run->frame, &run->status, counts);
    while (run->n_samples) {
        fb_link_frame next;
        fb_link_status status;
        size_t step = fb_link_find(bytes + used, size - used, FB_LINK_MAX_PAYLOAD, &next);
        uint8_t n_samples = fb_link_read_samples(&next, &status, counts + run->n_samples * run->status.n_leads);
        if (!n_samples || step != (size_t)FB_LINK_OVERHEAD + next.payload_size ||
            !continues(run, &next.place, &status))
            break;
        run->n_samples += n_samples;
        used += step;
    }
    return used;
}

size_t fb_link_write_run(uint8_t *out, fb_link_place *place, const fb_link_status *status,
                         const int32_t *counts, size_t n_samples, uint8_t per_frame)
{
    size_t size = 0;
    for (size_t done = 0; per_frame && done < n_samples; done += per_frame) {
        uint8_t n = n_samples - done < per_frame ? (uint8_t)(n_samples - done) : per_frame;
        size += fb_link_write_samples(out + size, place, status, counts + done * status->n_leads, n);
        place->counter += n;
    }
    return size;
}
