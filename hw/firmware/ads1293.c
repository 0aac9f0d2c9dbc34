#include "ads1293.h"

#include "board.h"
#include "frame.h"

enum { READ = 0x80, CONFIG = 0x00, FLEX_CH1 = 0x01, CMDET_EN = 0x0A, ERROR_LOD = 0x18, REVID = 0x40, DATA_LOOP = 0x50 };
enum { STOP = 0x00, START = 0x01, REVISION = 0x01 };
enum { LIMB_INPUTS = 0x07, CHEST_INPUT = 0x10, SENSED_INPUTS = LIMB_INPUTS | CHEST_INPUT };
/* In ERROR_RANGE1 to 3. The sign bit is no error. */
enum { OUT_OF_RANGE = 0x5F };
/* In FLEX_CH1 to 3, where they take the place of the electrodes. */
static const uint8_t TEST_SIGNALS[ADS1293_TEST_SIGNALS] = {0x40, 0x80, 0xC0};
/* Over 9 samples: the chip holds back 6 after a start, and its filter settles in 5. */
enum { TEST_SETTLE_MS = 18 };

static const struct {
    uint8_t address, value;
} SETUP[] = {
    {0x01, 0x11},            /* channel 1: LA - RA */
    {0x02, 0x19},            /* channel 2: LL - RA */
    {0x03, 0x2E},            /* channel 3: chest - Wilson */
    {0x06, 0x00},            /* DC lead-off detection */
    {0x07, SENSED_INPUTS},   /* on all but the driven leg */
    {0x08, 0x04},            /* with 32 nA */
    {CMDET_EN, LIMB_INPUTS}, /* the common mode is that of the limbs */
    {0x0C, 0x04},            /* and drives IN4 */
    {0x0D, 0x01},            /* Wilson's terminal from RA, */
    {0x0E, 0x02},            /* LA */
    {0x0F, 0x03},            /* and LL, */
    {0x10, 0x01},            /* onto IN6 */
    {0x11, 0x00},            /* reference on */
    {0x12, 0x04},            /* the crystal clocks the logic */
    {0x13, 0x07},            /* low-noise amplifiers */
    {0x14, 0x00},            /* all three on */
    {0x21, 0x01},            /* R2 = 4 */
    {0x22, 0x08},            /* R3 = 12: 533.33 samples a second, 105 Hz of bandwidth */
    {0x23, 0x08},
    {0x24, 0x08},
    {0x25, 0x00}, /* R1 = 4 */
    {0x27, 0x08}, /* DRDYB follows channel 1 */
    {0x2F, 0x70}, /* a streaming read gives the three ECG channels */
};

static void put(uint8_t address, uint8_t value) { board_spi(address, &value, 1); }

static uint8_t get(uint8_t address)
{
    uint8_t value = 0;
    board_spi(READ | address, &value, 1);
    return value;
}

static bool set_up(void)
{
    put(CONFIG, STOP); /* our reset is not the chip's, and a running chip locks its rates */
    for (uint8_t i = 0; i < sizeof SETUP / sizeof *SETUP; i++) {
        put(SETUP[i].address, SETUP[i].value);
        if (get(SETUP[i].address) != SETUP[i].value)
            return false;
    }
    return true;
}

static void read_test_signals(ads1293_test test)
{
    for (uint8_t signal = 0; signal < ADS1293_TEST_SIGNALS; signal++) {
        for (uint8_t channel = 0; channel < ADS1293_CHANNELS; channel++)
            put(FLEX_CH1 + channel, TEST_SIGNALS[signal]);
        put(CONFIG, START);
        for (uint32_t start_ms = board_ms(); board_ms() - start_ms <= TEST_SETTLE_MS;)
            board_sleep();
        ads1293_read(test[signal]);
        put(CONFIG, STOP);
    }
}

bool ads1293_start(ads1293_test test)
{
    if (get(REVID) != REVISION || !set_up())
        return false;
    read_test_signals(test);
    if (!set_up()) /* it reads the routes back, so a test signal can never pass for an ECG */
        return false;
    ads1293_read_faults();
    put(CONFIG, START);
    return true;
}

void ads1293_read(int32_t *counts)
{
    uint8_t bytes[3 * ADS1293_CHANNELS] = {0};
    board_spi(READ | DATA_LOOP, bytes, sizeof bytes);
    for (const uint8_t *at = bytes; at < bytes + sizeof bytes; at += 3) /* the codes are unsigned */
        *counts++ = (int32_t)((uint32_t)at[0] << 16 | (uint16_t)at[1] << 8 | at[2]) - ADS1293_ADCMAX / 2;
}

ads1293_faults ads1293_read_faults(void)
{
    uint8_t errors[2 + ADS1293_CHANNELS] = {0};
    board_spi(READ | ERROR_LOD, errors, sizeof errors);
    uint8_t off = errors[0] & SENSED_INPUTS;
    /* The inputs are numbered as the link's bits are. Without the right leg no test current returns. */
    ads1293_faults faults = {.lead_off = off == SENSED_INPUTS ? FB_LINK_RL : off, .overload = 0};
    for (uint8_t channel = 0; channel < ADS1293_CHANNELS; channel++)
        if (errors[2 + channel] & OUT_OF_RANGE)
            faults.overload |= (uint8_t)(1 << channel);
    return faults;
}

void ads1293_leave_out(uint8_t lead_off)
{
    uint8_t inputs = LIMB_INPUTS & (uint8_t)~lead_off;
    put(CMDET_EN, inputs ? inputs : LIMB_INPUTS);
}
