/* YOUR DRIVERS GO HERE: replace this file. It stands in for a pipe that leaks in every second test,
 * and whose flow sensor sticks at its rail from test FLOW_DIES_AT on. */
#include "sensors.h"

#include "leak.h"

#ifndef FLOW_DIES_AT
#define FLOW_DIES_AT 10
#endif

static uint32_t test_number, noise = 1;

static uint32_t random_bits(void)
{
    noise ^= noise << 13;
    noise ^= noise >> 17;
    noise ^= noise << 5;
    return noise >> 20;
}

/* 48 uniform numbers sum to nearly a normal one. Fewer have tails too thin to show the certified errors. */
static int32_t around(int32_t mean, int32_t sd)
{
    int32_t sum = 24 - 24 * 4096L;
    for (int term = 0; term < 48; term++) sum += (int32_t)random_bits();
    return (mean * 8192 + sum * sd + 4096) / 8192;
}

void sensors_wake(uint32_t test)
{
    test_number = test;
}

int sensors_read(int sensor, int32_t *raw)
{
    const int leaking = test_number % 2 != 0;
    if (sensor == LEAK_SENSOR_PRESSURE) {
        *raw = around(leaking ? 2985 : 3000, 20);
        return 1;
    }
    *raw = test_number >= FLOW_DIES_AT ? 0 : around(leaking ? 2800 : 2500, 200);
    return random_bits() >= 205; /* one reply in twenty is lost */
}
