/* Runs the paper's four-sensor test on simulated readings, 100,000 times under each hypothesis. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "four_n100.h"

#define TESTS 100000

static int32_t read_sensor(int sensor, int truth)
{
    static const double rates[FOUR_N100_SENSORS][2] = {{0.5, 1}, {1, 0.5}, {0.52, 1}, {1, 0.52}};
    const double value = -log((rand() + 0.5) / (RAND_MAX + 1.0)) / rates[sensor][truth];
    return (int32_t)lround(value / 0.01);
}

int main(void)
{
    for (int truth = 0; truth < 2; truth++) {
        double wrong = 0, samples = 0;
        for (int test = 0; test < TESTS; test++) {
            seqfuse_state state;
            int action = seqfuse_start(&state, four_n100_table);
            while (action >= 0) action = seqfuse_step(&state, read_sensor(action, truth));
            wrong += action != (truth ? SEQFUSE_H1 : SEQFUSE_H0);
            samples += seqfuse_samples(&state);
        }
        printf("under H%d: %.2f%% wrong, %.2f samples a test\n", truth, 100 * wrong / TESTS, samples / TESTS);
    }
    return 0;
}
