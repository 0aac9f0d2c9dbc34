/* All that the firmware needs of a microcontroller. A port is one file that provides this. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts the clock, the UART at FB_LINK_BAUD, SPI in mode 0, the pins and the watchdog. */
void board_start(void);
void board_feed_watchdog(void);
/* Returns after the next interrupt, which comes within a millisecond. */
void board_sleep(void);
uint32_t board_ms(void);
/* A number that differs after each call, across resets and power cuts. */
uint16_t board_next_stream(void);
/* Marks a variable that a reset leaves as it was. After a power cut it holds anything. */
#define BOARD_KEPT __attribute__((section(".noinit")))
/* Whether BOARD_KEPT variables are still as the last run left them. Ask once, at the start. */
bool board_kept_memory(void);
/* The voltage of the board's own cells. It never waits, and gives the previous call's reading. */
uint16_t board_cells_mv(void);

/* One access to the converter: the command, then `size` bytes exchanged in place. */
void board_spi(uint8_t command, uint8_t *bytes, uint8_t size);
/* While on, each fall of DRDYB calls on_sample() in interrupt context, never within itself, with the
 * UART still served. `skipped` counts the falls that came too fast for a call. */
void board_listen(bool on);
void on_sample(uint8_t skipped);

/* Queues all of the bytes, or none if they do not fit. */
bool board_send(const uint8_t *bytes, size_t size);
/* The next byte received, or -1. */
int16_t board_receive(void);

void board_buzzer(bool on);
bool board_mute_pressed(void);

#endif
