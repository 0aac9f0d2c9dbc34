/* Runs the real firmware under simavr, with a model of the ADS1293 and its UART on a pseudo-terminal.
 *
 *     emulate FIRMWARE.elf INPUTS LINK SPEED [EVENT@SECONDS]...
 *
 * INPUTS holds one ads1293_inputs for each sample. The run starts when LINK is opened, goes at most SPEED
 * times real time, and ends with the inputs. Each later opening of LINK resets the board, as DTR does on an Uno.
 * EVENT is brownout (of the converter), deaf (its second amplifier dies), hang,
 * mute or spent (the cells run down).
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

#include "board.h"

enum { SPENT_CELLS_MV = 6400, BOOTLOADER_S = 1 };
enum { UCSR0A = 0xC0, UBRR0L = 0xC4 };

typedef struct {
    board uno; /* first, so that a pointer to it is one to the rig */
    FILE *inputs;
    int master, openings;
    bool spent, buzzing, done;
    unsigned long n_samples;
} rig;

static double emulated_s(const rig *self) { return board_time_s(&self->uno); }

static double real_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void on_buzzer(avr_irq_t *irq, uint32_t level, void *context)
{
    rig *self = context;
    (void)irq;
    if (self->buzzing != (level != 0))
        printf("%.3f buzzer %s\n", emulated_s(self), level ? "on" : "off");
    self->buzzing = level != 0;
}

static bool sense(board *uno, ads1293_inputs *inputs)
{
    rig *self = (rig *)uno;
    self->done |= fread(inputs, sizeof *inputs, 1, self->inputs) != 1;
    if (!self->done && !self->n_samples++)
        printf("%.3f rate_hz %.3f\n", emulated_s(self), ads1293_model_rate_hz(&uno->chip));
    return !self->done;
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
    board_reset(&self->uno);
    self->uno.avr->cycle += (avr_cycle_count_t)BOOTLOADER_S * CLOCK_HZ;
    long n_missed = (long)(BOOTLOADER_S * ads1293_model_rate_hz(&self->uno.chip));
    fseek(self->inputs, n_missed * (long)sizeof(ads1293_inputs), SEEK_CUR);
}

static void exchange_bytes(rig *self)
{
    board *uno = &self->uno;
    uint8_t heard[32];
    ssize_t n_heard = read(self->master, heard, sizeof heard);
    board_hear(uno, heard, n_heard > 0 ? (size_t)n_heard : 0);
    for (size_t done = 0; done < uno->n_out;) { /* a reader that is slow is waited for, one that is gone is not */
        struct pollfd look = {self->master, POLLOUT, 0};
        if (poll(&look, 1, -1) < 0 || look.revents & POLLHUP)
            break;
        ssize_t n_written = write(self->master, uno->out + done, uno->n_out - done);
        done += n_written > 0 ? (size_t)n_written : 0;
    }
    uno->n_out = 0;
}

static void stage(rig *self, char **events, double from_s)
{
    avr_t *avr = self->uno.avr;
    bool muted = false;
    for (; *events; events++) {
        double at_s = atof(strchr(*events, '@') ? strchr(*events, '@') + 1 : "-1");
        bool due = from_s <= at_s && at_s < emulated_s(self);
        if (due && !strncmp(*events, "brownout", 8))
            ads1293_model_reset(&self->uno.chip);
        if (due && !strncmp(*events, "deaf", 4))
            self->uno.chip.dead_channels = 1 << 1;
        if (due && !strncmp(*events, "hang", 4)) { /* a jump to itself, in the last word of flash */
            avr->pc = avr->flashend - 1;
            memcpy(avr->flash + avr->pc, "\xFF\xCF", 2);
        }
        muted |= due && !strncmp(*events, "mute", 4);
        self->spent |= due && !strncmp(*events, "spent", 5);
    }
    board_set_cells(&self->uno, self->spent ? SPENT_CELLS_MV : FRESH_CELLS_MV);
    avr_raise_irq(board_pin(&self->uno, 'D', MUTE_PIN), !muted);
}

int main(int argc, char **argv)
{
    static rig self = {.uno.sense = sense};
    if (argc < 5 || atof(argv[4]) <= 0 || !(self.inputs = fopen(argv[2], "rb")) || !board_load(&self.uno, argv[1])) {
        fprintf(stderr, "usage: emulate FIRMWARE.elf INPUTS LINK SPEED [EVENT@SECONDS]...\n");
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    avr_t *avr = self.uno.avr;
    avr_irq_register_notify(board_pin(&self.uno, 'D', BUZZER_PIN), on_buzzer, &self);
    if ((self.master = open_link(argv[3], &self.openings)) < 0) {
        perror(argv[3]);
        return 2;
    }

    double start_s = real_s(), speed = atof(argv[4]);
    stage(&self, argv + 5, 0);
    while (!self.done) {
        double from_s = emulated_s(&self);
        reset_if_opened(&self);
        if (!board_run(&self.uno, avr->cycle + CLOCK_HZ / 100))
            return 1;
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
    printf("%.3f uart_share %.3f\n", end_s, 10.0 * (double)self.uno.n_sent / end_s / baud);
    printf("%.3f stack_bytes %u\n", end_s, RAM_END - self.uno.lowest_stack);
    usleep(300000); /* closing the pseudo-terminal would discard what is still unread */
    unlink(argv[3]);
    return 0;
}
