/* An ADS1293 as its registers show it, from TI's datasheet SNAS602C. It has no filters and no noise. */
#ifndef ADS1293_MODEL_H
#define ADS1293_MODEL_H

#include <stdbool.h>
#include <stdint.h>

/* What the patient's side does during one sample. */
typedef struct {
    float uv[5];   /* at IN1 to IN5: RA, LA, LL, RL and the chest */
    uint32_t off;  /* bit i: that electrode is off */
} ads1293_inputs;

typedef struct {
    uint8_t registers[0x51];
    uint8_t command;
    unsigned n_bytes;      /* since CSB fell */
    uint8_t dead_channels; /* bit i: that amplifier is broken, and gives 0 V */
} ads1293_model;

void ads1293_model_reset(ads1293_model *chip);
void ads1293_model_select(ads1293_model *chip);
uint8_t ads1293_model_exchange(ads1293_model *chip, uint8_t byte);
/* 0 unless it is set up so that DRDYB falls. */
double ads1293_model_rate_hz(const ads1293_model *chip);
/* Whether every channel is on a test signal, so that none listens to the inputs. */
bool ads1293_model_is_testing(const ads1293_model *chip);
void ads1293_model_convert(ads1293_model *chip, const ads1293_inputs *inputs);

#endif
