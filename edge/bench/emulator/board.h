/* An Arduino Uno under simavr, wired to a model of the ADS1293 as hw/README.md says. */
#ifndef EMULATED_BOARD_H
#define EMULATED_BOARD_H

#include <stddef.h>

#include <sim_avr.h>

#include "ads1293_model.h"

#define CLOCK_HZ 16000000
enum { MUTE_PIN = 4, BUZZER_PIN = 5, FRESH_CELLS_MV = 8500, RAM_END = 0x8FF };

typedef struct board board;
struct board {
    avr_t *avr;
    ads1293_model chip;
    /* Says what the electrodes carry at a conversion. False if there is to be none. */
    bool (*sense)(board *self, ads1293_inputs *inputs);
    bool selected;
    unsigned lowest_stack;
    unsigned long n_sent;
    uint8_t out[1 << 16]; /* what the UART has sent, until the caller sets n_out to 0 */
    size_t n_out;
};

/* `self` is zeroed but for `sense`. False if the file is no program for this board. */
bool board_load(board *self, const char *elf);
/* Runs up to this cycle. False if the processor has crashed or stopped. */
bool board_run(board *self, avr_cycle_count_t until);
/* The processor's reset, which is not the converter's. The clock runs on. */
void board_reset(board *self);
double board_time_s(const board *self);
avr_irq_t *board_pin(const board *self, char port, int number);
void board_hear(board *self, const uint8_t *bytes, size_t size);
void board_set_cells(board *self, unsigned cells_mv);

#endif
