/* Runs the real firmware under simavr, with a model of the ADS1293 and its UART on a pseudo-terminal.
 *
 *     emulate FIRMWARE.elf INPUTS LINK SPEED [EVENT@SECONDS]...
 *
 * INPUTS holds one ads1293_inputs for each sample. The run starts when LINK is opened, goes at most SPEED
 * times real time, and ends with the inputs. Each later opening of LINK resets the board, as DTR does on an Uno.
 * EVENT is brownout (of the converter), hang, mute or spent (the cells run down).
 * What the pins do is printed with its emulated time. */
#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <time.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_spi.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

#include "ads1293_model.h"

#define CLOCK_HZ 16000000
enum { FRESH_CELLS_MV = 8500, SPENT_CELLS_MV = 6400, BOOTLOADER_S = 1 };
enum { PORTD = 0x2B, SPCR = 0x4C, SPI_MODE_BITS = 0x2C, UCSR0A = 0xC0, UBRR0L = 0xC4, SPL = 0x5D };
enum { DRDYB_PIN = 2, MUTE_PIN = 4, BUZZER_PIN = 5, CSB_PIN = 2, RAM_END = 0x8FF };

typedef struct {
    avr_t *avr;
    ads1293_model chip;
    FILE *inputs;
    int master, openings;
    bool spent, selected, buzzing, done;
    unsigned long n_samples, n_sent;
    uint8_t out[4096];
    size_t n_out;
} rig;

static double emulated_s(const rig *self) { return (double)self->avr->cycle / CLOCK_HZ; }

static double real_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static avr_irq_t *pin(const rig *self, char port, int number)
{
    return avr_io_getirq(self->avr, AVR_IOCTL_IOPORT_GETIRQ(port), number);
}

static avr_irq_t *uart(const rig *self, int irq) { return avr_io_getirq(self->avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }

static avr_irq_t *spi(const rig *self, int irq) { return avr_io_getirq(self->avr, AVR_IOCTL_SPI_GETIRQ(0), irq); }

static void on_select(avr_irq_t *irq, uint32_t level, void *context)
{
    rig *self = context;
    (void)irq;
    if ((self->selected = !level))
        ads1293_model_select(&self->chip);
}

static void on_spi(avr_irq_t *irq, uint32_t byte, void *context)
{
    rig *self = context;
    (void)irq;
    bool understood = self->selected && !(self->avr->data[SPCR] & SPI_MODE_BITS); /* mode 0, MSB first */
    avr_raise_irq(spi(self, SPI_IRQ_INPUT), understood ? ads1293_model_exchange(&self->chip, (uint8_t)byte) : 0xFF);
}

static void on_uart(avr_irq_t *irq, uint32_t byte, void *context)
{
    rig *self = context;
    (void)irq;
    self->n_sent++;
    if (self->n_out < sizeof self->out)
        self->out[self->n_out++] = (uint8_t)byte;
}

static void on_buzzer(avr_irq_t *irq, uint32_t level, void *context)
{
    rig *self = context;
    (void)irq;
    if (self->buzzing != (level != 0))
        printf("%.3f buzzer %s\n", emulated_s(self), level ? "on" : "off");
    self->buzzing = level != 0;
}

static void no_sleep(avr_t *avr, avr_cycle_count_t cycles) { (void)avr, (void)cycles; }

static avr_cycle_count_t on_sample_due(avr_t *avr, avr_cycle_count_t when, void *context)
{
    rig *self = context;
    double rate_hz = ads1293_model_rate_hz(&self->chip);
    (void)avr;
    if (!rate_hz)
        return when + CLOCK_HZ / 1000;
    ads1293_inputs inputs;
    self->done |= fread(&inputs, sizeof inputs, 1, self->inputs) != 1;
    if (!self->done) {
        ads1293_model_convert(&self->chip, &inputs);
        if (!self->n_samples++)
            printf("%.3f rate_hz %.3f\n", emulated_s(self), rate_hz);
        avr_raise_irq(pin(self, 'D', DRDYB_PIN), 1);
        /* The breakout's level shifter is too weak to pull the line down against a pull-up. */
        avr_raise_irq(pin(self, 'D', DRDYB_PIN), self->avr->data[PORTD] >> DRDYB_PIN & 1);
    }
    return when + (avr_cycle_count_t)(CLOCK_HZ / rate_hz + 0.5);
}

static void quiet_uart(avr_t *avr)
{
    uint32_t flags = 0; /* neither echo to the console nor sleep on a poll */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
}

static int open_link(const char *link, int *openings)
{
    int master, slave;
    struct termios raw;
    memset(&raw, 0, sizeof raw);
    cfmakeraw(&raw);
    if (openpty(&master, &slave, NULL, &raw, NULL) || symlink(ttyname(slave), link))
        return -1;
    close(slave);
    fcntl(master, F_SETFL, O_NONBLOCK);
    for (struct pollfd look = {master, 0, 0}; poll(&look, 1, 0) > 0 && look.revents & POLLHUP;)
        usleep(20000);
    *openings = inotify_init1(IN_NONBLOCK);
    return inotify_add_watch(*openings, link, IN_OPEN) < 0 ? -1 : master;
}

/* Optiboot listens for a second before it starts the firmware. Pins float, and the converter runs on. */
static void reset_if_opened(rig *self)
{
    char events[4096];
    if (read(self->openings, events, sizeof events) <= 0)
        return;
    printf("%.3f reset opened\n", emulated_s(self));
    on_buzzer(NULL, 0, self);
    avr_cycle_count_t cycle = self->avr->cycle;
    avr_reset(self->avr);
    avr_raise_irq(pin(self, 'D', BUZZER_PIN), 0);
    self->avr->cycle = cycle + (avr_cycle_count_t)BOOTLOADER_S * CLOCK_HZ;
    long n_missed = (long)(BOOTLOADER_S * ads1293_model_rate_hz(&self->chip));
    fseek(self->inputs, n_missed * (long)sizeof(ads1293_inputs), SEEK_CUR);
    self->n_out = 0;
}

static void exchange_bytes(rig *self)
{
    uint8_t heard[32];
    ssize_t n_heard = read(self->master, heard, sizeof heard);
    for (ssize_t i = 0; i < n_heard; i++)
        avr_raise_irq(uart(self, UART_IRQ_INPUT), heard[i]);
    for (size_t done = 0; done < self->n_out;) { /* a reader that is slow is waited for, one that is gone is not */
        struct pollfd look = {self->master, POLLOUT, 0};
        if (poll(&look, 1, -1) < 0 || look.revents & POLLHUP)
            break;
        ssize_t n_written = write(self->master, self->out + done, self->n_out - done);
        done += n_written > 0 ? (size_t)n_written : 0;
    }
    self->n_out = 0;
}

static void stage(rig *self, char **events, double from_s)
{
    bool muted = false;
    for (; *events; events++) {
        double at_s = atof(strchr(*events, '@') ? strchr(*events, '@') + 1 : "-1");
        bool due = from_s <= at_s && at_s < emulated_s(self);
        if (due && !strncmp(*events, "brownout", 8))
            ads1293_model_reset(&self->chip);
        if (due && !strncmp(*events, "hang", 4)) { /* a jump to itself, in the last word of flash */
            self->avr->pc = self->avr->flashend - 1;
            memcpy(self->avr->flash + self->avr->pc, "\xFF\xCF", 2);
        }
        muted |= due && !strncmp(*events, "mute", 4);
        self->spent |= due && !strncmp(*events, "spent", 5);
    }
    unsigned a0_mv = (self->spent ? SPENT_CELLS_MV : FRESH_CELLS_MV) * 10 / (22 + 10);
    avr_raise_irq(avr_io_getirq(self->avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), a0_mv);
    avr_raise_irq(pin(self, 'D', MUTE_PIN), !muted);
}

int main(int argc, char **argv)
{
    static rig self;
    static elf_firmware_t firmware;
    if (argc < 5 || atof(argv[4]) <= 0 || !(self.inputs = fopen(argv[2], "rb")) || elf_read_firmware(argv[1], &firmware)) {
        fprintf(stderr, "usage: emulate FIRMWARE.elf INPUTS LINK SPEED [EVENT@SECONDS]...\n");
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    avr_t *avr = self.avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = CLOCK_HZ;
    avr_load_firmware(avr, &firmware);
    avr->vcc = avr->avcc = 5000;
    avr->sleep = no_sleep;
    ads1293_model_reset(&self.chip);
    avr_irq_register_notify(pin(&self, 'B', CSB_PIN), on_select, &self);
    avr_irq_register_notify(pin(&self, 'D', BUZZER_PIN), on_buzzer, &self);
    avr_irq_register_notify(spi(&self, SPI_IRQ_OUTPUT), on_spi, &self);
    avr_irq_register_notify(uart(&self, UART_IRQ_OUTPUT), on_uart, &self);
    if ((self.master = open_link(argv[3], &self.openings)) < 0) {
        perror(argv[3]);
        return 2;
    }

    unsigned lowest_stack = RAM_END;
    double start_s = real_s(), speed = atof(argv[4]);
    stage(&self, argv + 5, 0);
    while (!self.done) {
        double from_s = emulated_s(&self);
        reset_if_opened(&self);
        if (!avr_cycle_timer_status(avr, on_sample_due, &self)) { /* at the start, and after a reset */
            quiet_uart(avr);
            /* A reset makes simavr forget the inputs, and it hears only of changes. */
            avr_raise_irq(pin(&self, 'D', MUTE_PIN), 0);
            avr_raise_irq(pin(&self, 'D', MUTE_PIN), 1);
            /* If DRDYB fell before the firmware chose the edge, simavr would keep interrupting on its level. */
            avr_cycle_timer_register(avr, CLOCK_HZ / 500, on_sample_due, &self);
        }
        for (avr_cycle_count_t until = avr->cycle + CLOCK_HZ / 100; avr->cycle < until;) {
            if (avr_run(avr) == cpu_Crashed)
                return 1;
            unsigned stack = avr->data[SPL] | avr->data[SPL + 1] << 8;
            if (stack < lowest_stack && avr->sreg[S_I])
                lowest_stack = stack;
        }
        exchange_bytes(&self);
        stage(&self, argv + 5, from_s);
        double early_s = start_s + emulated_s(&self) / speed - real_s();
        if (early_s > 0)
            usleep((useconds_t)(early_s * 1e6));
        else
            start_s -= early_s; /* never catch up in a rush: keep-alives come by the real clock */
    }
    double baud = CLOCK_HZ / (avr->data[UCSR0A] & 2 ? 8.0 : 16.0) / (avr->data[UBRR0L] + 1), end_s = emulated_s(&self);
    printf("%.3f baud %.0f\n", end_s, baud);
    printf("%.3f uart_share %.3f\n", end_s, 10.0 * (double)self.n_sent / end_s / baud);
    printf("%.3f stack_bytes %u\n", end_s, RAM_END - lowest_stack);
    usleep(300000); /* closing the pseudo-terminal would discard what is still unread */
    unlink(argv[3]);
    return 0;
}
