#include "board.h"

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_spi.h>
#include <avr_uart.h>
#include <sim_elf.h>

enum { PORTD = 0x2B, SPCR = 0x4C, SPI_MODE_BITS = 0x2C, SPL = 0x5D };
enum { DRDYB_PIN = 2, CSB_PIN = 2 };

double board_time_s(const board *self) { return (double)self->avr->cycle / CLOCK_HZ; }

avr_irq_t *board_pin(const board *self, char port, int number)
{
    return avr_io_getirq(self->avr, AVR_IOCTL_IOPORT_GETIRQ(port), number);
}

static avr_irq_t *uart(const board *self, int irq) { return avr_io_getirq(self->avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }

static avr_irq_t *spi(const board *self, int irq) { return avr_io_getirq(self->avr, AVR_IOCTL_SPI_GETIRQ(0), irq); }

static void on_select(avr_irq_t *irq, uint32_t level, void *context)
{
    board *self = context;
    (void)irq;
    if ((self->selected = !level))
        ads1293_model_select(&self->chip);
}

static void on_spi(avr_irq_t *irq, uint32_t byte, void *context)
{
    board *self = context;
    (void)irq;
    bool understood = self->selected && !(self->avr->data[SPCR] & SPI_MODE_BITS); /* mode 0, MSB first */
    avr_raise_irq(spi(self, SPI_IRQ_INPUT), understood ? ads1293_model_exchange(&self->chip, (uint8_t)byte) : 0xFF);
}

static void on_uart(avr_irq_t *irq, uint32_t byte, void *context)
{
    board *self = context;
    (void)irq;
    self->n_sent++;
    if (self->n_out < sizeof self->out)
        self->out[self->n_out++] = (uint8_t)byte;
}

static void no_sleep(avr_t *avr, avr_cycle_count_t cycles) { (void)avr, (void)cycles; }

static avr_cycle_count_t on_sample_due(avr_t *avr, avr_cycle_count_t when, void *context)
{
    board *self = context;
    double rate_hz = ads1293_model_rate_hz(&self->chip);
    if (!rate_hz)
        return when + CLOCK_HZ / 1000;
    ads1293_inputs inputs = {{0}, 0};
    if (ads1293_model_is_testing(&self->chip) || self->sense(self, &inputs)) {
        ads1293_model_convert(&self->chip, &inputs);
        avr_raise_irq(board_pin(self, 'D', DRDYB_PIN), 1);
        /* The breakout's level shifter is too weak to pull the line down against a pull-up. */
        avr_raise_irq(board_pin(self, 'D', DRDYB_PIN), avr->data[PORTD] >> DRDYB_PIN & 1);
    }
    return when + (avr_cycle_count_t)(CLOCK_HZ / rate_hz + 0.5);
}

/* What simavr needs at the start, and again after each reset. */
static void wire_up(board *self)
{
    uint32_t flags = 0; /* neither echo to the console nor sleep on a poll */
    avr_ioctl(self->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    /* A reset makes simavr forget the inputs, and it hears only of changes. */
    avr_raise_irq(board_pin(self, 'D', MUTE_PIN), 0);
    avr_raise_irq(board_pin(self, 'D', MUTE_PIN), 1);
    /* If DRDYB fell before the firmware chose the edge, simavr would keep interrupting on its level. */
    avr_cycle_timer_register(self->avr, CLOCK_HZ / 500, on_sample_due, self);
}

bool board_load(board *self, const char *elf)
{
    static elf_firmware_t firmware;
    avr_t *avr = self->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    if (elf_read_firmware(elf, &firmware) || !firmware.flashsize || firmware.flashsize > avr->flashend + 1)
        return false;
    firmware.frequency = CLOCK_HZ;
    avr_load_firmware(avr, &firmware);
    avr->vcc = avr->avcc = 5000;
    avr->sleep = no_sleep;
    self->lowest_stack = RAM_END;
    ads1293_model_reset(&self->chip);
    avr_irq_register_notify(board_pin(self, 'B', CSB_PIN), on_select, self);
    avr_irq_register_notify(spi(self, SPI_IRQ_OUTPUT), on_spi, self);
    avr_irq_register_notify(uart(self, UART_IRQ_OUTPUT), on_uart, self);
    return true;
}

bool board_run(board *self, avr_cycle_count_t until)
{
    avr_t *avr = self->avr;
    if (!avr_cycle_timer_status(avr, on_sample_due, self))
        wire_up(self);
    while (avr->cycle < until) {
        int state = avr_run(avr);
        if (state == cpu_Crashed || state == cpu_Done)
            return false;
        unsigned stack = avr->data[SPL] | avr->data[SPL + 1] << 8;
        if (stack < self->lowest_stack && avr->sreg[S_I])
            self->lowest_stack = stack;
    }
    return true;
}

void board_reset(board *self)
{
    avr_cycle_count_t cycle = self->avr->cycle;
    avr_reset(self->avr);
    avr_raise_irq(board_pin(self, 'D', BUZZER_PIN), 0);
    self->avr->cycle = cycle;
    self->n_out = 0;
}

void board_hear(board *self, const uint8_t *bytes, size_t size)
{
    while (size--)
        avr_raise_irq(uart(self, UART_IRQ_INPUT), *bytes++);
}

void board_set_cells(board *self, unsigned cells_mv)
{
    avr_raise_irq(avr_io_getirq(self->avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), cells_mv * 10 / (22 + 10));
}
