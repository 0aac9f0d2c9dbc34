/* TI's ADS1293 with five electrodes: IN1 RA, IN2 LA, IN3 LL, IN4 RL (driven), IN5 chest, IN6 Wilson. */
#ifndef ADS1293_H
#define ADS1293_H

#include <stdbool.h>
#include <stdint.h>

#define ADS1293_CHANNELS 3 /* leads I, II and V */
#define ADS1293_RATE_NUM 1600
#define ADS1293_RATE_DEN 3
#define ADS1293_ADCMAX 0xF30000L
#define ADS1293_UV_PER_COUNT (4.8e6f / 3.5f / ADS1293_ADCMAX)

typedef struct {
    uint8_t lead_off; /* FB_LINK_RA and its like */
    uint8_t overload; /* bit i: channel i */
} ads1293_faults;

/* What each channel read of the chip's own +200 mV, -200 mV and 0 V. */
#define ADS1293_TEST_SIGNALS 3
typedef int32_t ads1293_test[ADS1293_TEST_SIGNALS][ADS1293_CHANNELS];

/* Sets the chip up, reads its test signals, and starts it on the electrodes. That takes 60 ms.
 * False if it is absent, or does not keep what was written. */
bool ads1293_start(ads1293_test test);
/* The newest sample of each channel, with 0 V at 0. */
void ads1293_read(int32_t *counts);
/* The faults since the last call. */
ads1293_faults ads1293_read_faults(void);
/* Keeps electrodes that are off out of the right-leg drive, which they would push to a rail. */
void ads1293_leave_out(uint8_t lead_off);

#endif
