/* Runs firmware in step with the bench: potentials in on standard input, the UART's bytes out in answer.
 *
 *     lockstep FIRMWARE.elf RATE_HZ
 *
 * A request is a `request`, the bytes that the board is to hear, and one ads1293_inputs for each sample at
 * RATE_HZ. The board runs for as long as those last, and converts them at whatever rate the firmware has set.
 * The answer is a uint32_t and that many bytes. */
#define _DEFAULT_SOURCE
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "board.h"

enum { MAX_SAMPLES = 2000, MAX_HEARD = 64 };

typedef struct {
    uint32_t reset, n_heard, n_samples;
} request;

/* samples[0] is the last of the request before. */
static ads1293_inputs samples[1 + MAX_SAMPLES];
static uint32_t n_samples;
static double rate_hz, start_s;

static bool sense(board *self, ads1293_inputs *inputs)
{
    double at = (board_time_s(self) - start_s) * rate_hz;
    uint32_t before = at < n_samples ? (uint32_t)at : n_samples - 1;
    *inputs = samples[before + 1];
    if (fabs(ads1293_model_rate_hz(&self->chip) - rate_hz) < 1e-6)
        return true; /* interpolating would only smooth them */
    for (unsigned i = 0; i < 5; i++)
        inputs->uv[i] += (float)(before + 1 - at) * (samples[before].uv[i] - inputs->uv[i]);
    return true;
}

int main(int argc, char **argv)
{
    static board uno = {.sense = sense};
    FILE *answers = fdopen(dup(STDOUT_FILENO), "wb");
    dup2(STDERR_FILENO, STDOUT_FILENO); /* simavr prints there */
    if (argc != 3 || (rate_hz = atof(argv[2])) <= 0 || !board_load(&uno, argv[1]))
        return 2;
    for (request asked; fread(&asked, sizeof asked, 1, stdin) == 1;) {
        uint8_t heard[MAX_HEARD];
        samples[0] = samples[n_samples];
        n_samples = asked.n_samples;
        if (asked.n_heard > MAX_HEARD || !n_samples || n_samples > MAX_SAMPLES ||
            fread(heard, 1, asked.n_heard, stdin) != asked.n_heard ||
            fread(samples + 1, sizeof *samples, n_samples, stdin) != n_samples)
            return 2;
        if (asked.reset)
            board_reset(&uno);
        board_hear(&uno, heard, asked.n_heard);
        board_set_cells(&uno, FRESH_CELLS_MV);
        double end_s = start_s + n_samples / rate_hz;
        if (!board_run(&uno, (avr_cycle_count_t)(end_s * CLOCK_HZ)))
            return 1;
        start_s = end_s;
        uint32_t size = (uint32_t)uno.n_out;
        fwrite(&size, sizeof size, 1, answers);
        fwrite(uno.out, 1, size, answers);
        fflush(answers);
        uno.n_out = 0;
    }
    return 0;
}
