#include "ads1293_model.h"

#include <math.h>
#include <string.h>

enum {
    CONFIG = 0x00, FLEX_CH1 = 0x01, LOD_CN = 0x06, LOD_EN = 0x07, LOD_CURRENT = 0x08, CMDET_EN = 0x0A,
    RLD_CN = 0x0C, WILSON_EN1 = 0x0D, WILSON_CN = 0x10, REF_CN = 0x11, OSC_CN = 0x12, AFE_RES = 0x13,
    AFE_SHDN = 0x14, ERROR_LOD = 0x18, ERROR_RANGE1 = 0x1A, ERROR_MISC = 0x1E, R2_RATE = 0x21, R3_RATE1 = 0x22,
    R1_RATE = 0x25, DRDYB_SRC = 0x27, CH_CNFG = 0x2F, DATA_STATUS = 0x30, DATA_ECG1 = 0x37, REVID = 0x40,
    DATA_LOOP = 0x50,
};
enum { RIGHT_LEG = 3, DIF_HIGH = 0x01, SIGN = 0x20 };
#define RAIL_UV 1.2e6
#define RANGE_UV 4e5

void ads1293_model_reset(ads1293_model *chip)
{
    static const uint8_t DEFAULTS[][2] = {{CONFIG, 0x02}, {LOD_CN, 0x08}, {0x17, 0x01},  {0x1F, 0x03},
                                          {R2_RATE, 0x08}, {0x22, 0x80},  {0x23, 0x80},  {0x24, 0x80},
                                          {0x28, 0x40},   {0x2D, 0x09},   {0x2E, 0x33},  {REVID, 0x01}};
    memset(chip, 0, sizeof *chip);
    for (size_t i = 0; i < sizeof DEFAULTS / sizeof *DEFAULTS; i++)
        chip->registers[DEFAULTS[i][0]] = DEFAULTS[i][1];
}

void ads1293_model_select(ads1293_model *chip) { chip->n_bytes = 0; }

static bool is_error(unsigned address) { return address >= ERROR_LOD && address <= ERROR_MISC; }

static void store(ads1293_model *chip, unsigned address, uint8_t value)
{
    bool lockable = (address >= REF_CN && address <= AFE_RES) || (address >= R2_RATE && address <= 0x29);
    if (address >= DATA_STATUS || is_error(address) || (lockable && chip->registers[CONFIG] & 1))
        return;
    if (address >= R2_RATE && address < R1_RATE && __builtin_popcount(value) != 1)
        value = address == R2_RATE ? 0x08 : 0x80;
    chip->registers[address] = value;
}

/* The address of the nth byte of a streaming read: status, pace 1 to 3, ECG 1 to 3, as enabled. */
static unsigned streamed(const ads1293_model *chip, unsigned n)
{
    static const uint8_t SIZES[] = {1, 2, 2, 2, 3, 3, 3};
    uint8_t addresses[16];
    unsigned count = 0, address = DATA_STATUS;
    for (unsigned source = 0; source < sizeof SIZES; source++)
        for (unsigned i = 0; i < SIZES[source]; i++, address++)
            if (chip->registers[CH_CNFG] >> source & 1)
                addresses[count++] = (uint8_t)address;
    return count ? addresses[n % count] : DATA_LOOP;
}

uint8_t ads1293_model_exchange(ads1293_model *chip, uint8_t byte)
{
    if (chip->n_bytes++ == 0) {
        chip->command = byte;
        return 0;
    }
    unsigned first = chip->command & 0x7F, n = chip->n_bytes - 2;
    unsigned address = first == DATA_LOOP ? streamed(chip, n) : first + n;
    if (address >= DATA_LOOP)
        return 0;
    if (!(chip->command & 0x80)) {
        store(chip, address, byte);
        return 0;
    }
    uint8_t value = chip->registers[address];
    if (is_error(address))
        chip->registers[address] = 0;
    return value;
}

static unsigned r2_index(const ads1293_model *chip) { return (unsigned)__builtin_ctz(chip->registers[R2_RATE]) & 3; }

static unsigned r3(const ads1293_model *chip, unsigned channel)
{
    return (const unsigned[]){4, 6, 8, 12, 16, 32, 64, 128}[__builtin_ctz(chip->registers[R3_RATE1 + channel])];
}

double ads1293_model_rate_hz(const ads1293_model *chip)
{
    const uint8_t *at = chip->registers;
    if (at[CONFIG] != 0x01 || !(at[OSC_CN] & 0x04) || !(at[DRDYB_SRC] & 0x38))
        return 0;
    unsigned channel = (unsigned)__builtin_ctz(at[DRDYB_SRC] >> 3);
    double clock_hz = at[AFE_RES] >> (3 + channel) & 1 ? 204800 : 102400;
    unsigned r1 = at[R1_RATE] >> channel & 1 ? 2 : 4, r2 = (const unsigned[]){4, 5, 6, 8}[r2_index(chip)];
    return clock_hz / (r1 * r2 * r3(chip, channel));
}

static double adc_max(const ads1293_model *chip, unsigned channel)
{
    static const double TABLE[2][4] = {{0x800000, 0xC35000, 0xF30000, 0x800000},
                                       {0xF30000, 0xB964F0, 0xE6A900, 0xF30000}};
    return TABLE[r3(chip, channel) % 3 == 0][r2_index(chip)];
}

bool ads1293_model_is_testing(const ads1293_model *chip)
{
    const uint8_t *routes = chip->registers + FLEX_CH1;
    return routes[0] >> 6 && routes[1] >> 6 && routes[2] >> 6;
}

void ads1293_model_convert(ads1293_model *chip, const ads1293_inputs *inputs)
{
    uint8_t *at = chip->registers;
    /* An input that is off is pulled to the rail, and so are all when the leg is not driven. */
    bool driven = at[RLD_CN] % 16 == RIGHT_LEG + 1 && at[CMDET_EN] && !(inputs->off >> RIGHT_LEG & 1);
    uint32_t off = driven ? inputs->off : 0x1F;
    double pins_uv[8] = {0};
    for (unsigned i = 0; i < 5; i++)
        pins_uv[i + 1] = off >> i & 1 ? RAIL_UV : inputs->uv[i];
    for (unsigned i = 0; i < 3 && at[WILSON_CN] == 1; i++)
        pins_uv[6] += pins_uv[at[WILSON_EN1 + i] & 7] / 3;
    if (!(at[LOD_CN] & 0x0C) && at[LOD_CURRENT])
        at[ERROR_LOD] |= off & at[LOD_EN];

    for (unsigned channel = 0; channel < 3; channel++) {
        uint8_t route = at[FLEX_CH1 + channel];
        double uv = pins_uv[route >> 3 & 7] - pins_uv[route & 7];
        if (route >> 6)
            uv = (const double[]){0, 2e5, -2e5, 0}[route >> 6];
        at[ERROR_RANGE1 + channel] |= (fabs(uv) > RANGE_UV ? DIF_HIGH : 0) | (uv > 0 ? SIGN : 0);
        if (fabs(uv) > RANGE_UV || at[REF_CN] & 1 || at[AFE_SHDN] >> channel & 0x09 || chip->dead_channels >> channel & 1)
            uv = 0; /* an overload reads as a flat line at mid-scale */
        long code = lround((uv * 3.5 / 4.8e6 + 0.5) * adc_max(chip, channel));
        for (unsigned i = 0; i < 3; i++)
            at[DATA_ECG1 + 3 * channel + i] = (uint8_t)(code >> (16 - 8 * i));
    }
    at[DATA_STATUS] = 0xE0;
}
