#include "sight.h"

#define RAIL_UV 1500.0f
#define JOLT_UV 800.0f
#define JOLT_OVER_LEVEL 6.0f /* about twice a QRS */
#define OVERLOAD_UV 2000.0f
#define T_WAVE_ENDS FB_MS(500)
#define RECOVERY FB_MS(5000)
#define BLINDING_UV 2000.0f
#define JOLT_BEFORE FB_MS(300) /* the last beat */
#define JOLT_WITHIN FB_MS(1500)
#define RECOVERED_SHARE 0.1f
#define BLIND_AT_MOST FB_MS(6000)
#define FAINT_LEVEL_UV 45.0f /* the envelope of a QRS of about 0.2 mV */
#define AS_LARGE 0.6f        /* of such beats: waves this large may be more of them */
#define HUM_BEND_UV 2500.0f   /* of hum with a peak of about 2 mV */
#define ONLY_HUM_BEND_UV 400.0f /* the least that counts: a small board's rails may lie this near */
#define HUM_OVER_SEEN 3.0f      /* hum that the heart has been seen through is no sign of a loose electrode */
#define AT_REST_AFTER FB_MS(3000)
#define HUM_PULL 0.3f
#define FIRST_BEAT_BY FB_MS(3000)
#define HUM_LAGS 26           /* samples: five cycles at 50 Hz, or six at 60 Hz */
#define HUM_REPEATS 0.5f      /* how small its change over whole cycles is, against that over half a cycle */
#define CLEAR_QUALITY 0.75f
#define WAVING_SHARE 0.5f
#define STIRRING_SHARE 0.2f
#define BUSY_SHARE 0.3f /* of the beats' level, and within these bounds: an envelope above it is not calm */
#define LEAST_BUSY_UV 30.0f
#define MOST_BUSY_UV 150.0f
/* An amplifier at its rail lies far from where it rested. One behind a high-pass sinks back to zero, and
 * only the swing before tells it from asystole. */
static uint32_t is_railed(fb_sight *sight, const fb_front *front, const fb_patient *patient, int lead) {
    const int32_t still_bins = FB_LEAD(front, still_bins, lead);
    if (still_bins < FB_SECOND_BINS / 2) {
        sight->jolted &= ~(1u << lead);
        return 0;
    }
    if (still_bins < 2 * FB_SECOND_BINS) {
        float jolt_uv = fb_max(JOLT_UV, JOLT_OVER_LEVEL * patient->level[lead]);
        for (int back = 1; back < FB_MS(4000); back += 2)
            if (fabsf(fb_smooth(front, lead, front->pace.n_samples - FB_BIN * still_bins - back)) > jolt_uv)
                sight->jolted |= 1u << lead;
    }
    float away = (float)FB_LEAD(front, last_count, lead) - FB_LEAD(front, resting_count, lead);
    return (sight->jolted >> lead & 1) || fabsf(away) * FB_LEAD(front, uv_per_count, lead) > RAIL_UV;
}

/* How much the unfiltered signal of the last half second differs from itself `lag` samples before. */
static float change_over(const fb_front *front, int lead, int lag) {
    const fb_v4 *sharp = front->group[lead / FB_LANES].sharp;
    fb_v4 sum = {0};
    for (int64_t at = front->pace.n_samples - FB_MS(500); at < front->pace.n_samples; at++)
        sum += fb_abs4(sharp[at & (FB_RING - 1)] - sharp[(at - lag) & (FB_RING - 1)]);
    return sum[lead % FB_LANES];
}

/* An electrode that is off picks up the mains. Violent muscle noise bends as sharply, but never repeats. */
static uint32_t is_humming(const fb_sight *sight, const fb_front *front, int lead) {
    const float least_uv = fb_clip(HUM_OVER_SEEN * sight->hum_uv[lead], ONLY_HUM_BEND_UV, HUM_BEND_UV);
    if (FB_LEAD(front, usual_bend, lead) <= (front->pace.n_samples < FIRST_BEAT_BY ? HUM_BEND_UV : least_uv)) return 0;
    const float repeating = HUM_REPEATS * change_over(front, lead, 2);
    for (int lag = 3; lag <= HUM_LAGS; lag++)
        if (change_over(front, lead, lag) < repeating) return 1;
    return 0;
}

static uint32_t is_present(const fb_front *front, int lead) {
    int lost_bins = 0;
    if (FB_LEAD(front, whole_bins, lead) >= FB_SECOND_BINS) return 1;
    for (int back = 1; back <= FB_SECOND_BINS; back++) lost_bins += fb_hole(front, lead, front->n_bins - back) == 1.0f;
    return lost_bins < FB_SECOND_BINS / 2;
}

/* P waves and spikes leave most of the time quiet. An amplifier that was just overloaded is not at rest, and nor is
 * a lead whose beats were no larger than what is in it now. */
static uint32_t is_quiet(const fb_front *front, const fb_patient *patient, const fb_machine *machine, int lead) {
    const float level = patient->level[lead], busy_uv = fb_clip(BUSY_SHARE * level, LEAST_BUSY_UV, MOST_BUSY_UV);
    int bins = 0, busy_bins = 0;
    float top_uv = 0.0f;
    for (int64_t bin = front->n_bins - 3 * FB_SECOND_BINS; bin < front->n_bins; bin++) {
        if (fb_machine_covers(machine, fb_centre_of(bin))) continue;
        bins++, busy_bins += fb_envelope(front, lead, bin) > busy_uv;
        if (bin >= front->n_bins - 2 * FB_SECOND_BINS) top_uv = fb_max(top_uv, fb_envelope(front, lead, bin));
    }
    if (3 * busy_bins >= bins) return 0;
    if (level < FAINT_LEVEL_UV && top_uv > AS_LARGE * level && patient->last_known_at != FB_NEVER) return 0;
    const int64_t now = front->pace.n_samples;
    for (int64_t at = now - 1; at > now - RECOVERY && at > patient->last_sure_at + T_WAVE_ENDS; at -= 2)
        if (fabsf(fb_smooth(front, lead, at)) > OVERLOAD_UV) return 0;
    return 1;
}

/* Of the time between a machine's blips. Even fine fibrillation keeps the envelope up for much of it. */
static float busy_share(const fb_front *front, const fb_machine *machine, int lead) {
    float bins = 1.0f, busy_bins = 0.0f;
    for (int64_t bin = front->n_bins - 3 * FB_SECOND_BINS; bin < front->n_bins; bin++)
        if (!fb_machine_covers(machine, fb_centre_of(bin)))
            bins++, busy_bins += fb_envelope(front, lead, bin) > LEAST_BUSY_UV;
    return busy_bins / bins;
}

/* A jolt drives an amplifier out of its range, and no beat shows until its baseline has all but come back. */
static uint32_t is_blind(const fb_front *front, const fb_patient *patient, int lead) {
    const int64_t now = front->pace.n_samples, last = patient->last_known_at;
    if (now - last > BLIND_AT_MOST || now - patient->last_sure_at < JOLT_WITHIN) return 0;
    float shift_uv = 0.0f, jolt_uv = 0.0f; /* summing what the high-pass lets through undoes it */
    for (int64_t at = last - JOLT_BEFORE; at < now; at++) {
        shift_uv += fb_smooth(front, lead, at) * (FB_HIGHPASS_RAD_S / FB_RATE_HZ);
        if (at < last + JOLT_WITHIN && fabsf(shift_uv) > fabsf(jolt_uv)) jolt_uv = shift_uv;
    }
    return fabsf(jolt_uv) > BLINDING_UV && shift_uv / jolt_uv > RECOVERED_SHARE;
}

fb_leads fb_sight_look(fb_sight *sight, const fb_front *front, const fb_patient *patient, const fb_machine *machine,
                       const fb_view *view) {
    const int seen = patient->mean_logit > FB_SURE_LOGIT && front->pace.n_samples - patient->last_sure_at < FB_RATE_HZ;
    const int rested = patient->last_known_at != FB_NEVER && front->pace.n_samples - patient->last_at > AT_REST_AFTER;
    fb_leads leads = {0};
    for (int lead = 0; lead < front->n_leads; lead++) {
        const float level = patient->level[lead], noise = FB_LEAD(front, median, lead);
        if (seen) sight->hum_uv[lead] += HUM_PULL * (FB_LEAD(front, usual_bend, lead) - sight->hum_uv[lead]);
        leads.present |= is_present(front, lead) << lead;
        leads.still |= (uint32_t)(FB_LEAD(front, still_bins, lead) >= 3 * FB_SECOND_BINS / 2) << lead;
        leads.railed |= is_railed(sight, front, patient, lead) << lead;
        leads.humming |= is_humming(sight, front, lead) << lead;
        /* Hum that comes when the lead has been seen at rest says nothing of where the beats went. */
        if (rested && !(leads.humming >> lead & 1)) sight->hum_uv[lead] = HUM_BEND_UV;
        leads.clear |= (uint32_t)(patient->quality[lead] > CLEAR_QUALITY && level > 2.0f * noise) << lead;
        if (!view) continue;
        leads.noisy |= (uint32_t)(view->noise[lead] > 0.5f) << lead;
        leads.quiet |= is_quiet(front, patient, machine, lead) << lead;
        const float busy = machine->period ? busy_share(front, machine, lead) : 0.0f;
        leads.waving |= (uint32_t)(busy > WAVING_SHARE) << lead;
        leads.stirring |= (uint32_t)(busy > STIRRING_SHARE) << lead;
        leads.blind |= is_blind(front, patient, lead) << lead;
    }
    return leads;
}
