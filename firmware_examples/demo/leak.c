/* Runs the README's node on a simulated pipe, which begins to leak after 30 days. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "leak_fallbacks.h"

#define DAYS 30
#define ONSET (DAYS * 86400ul)

static double noise(void)
{
    const double size = sqrt(-2 * log((rand() + 0.5) / (RAND_MAX + 1.0)));
    return size * cos(2 * acos(-1) * rand() / RAND_MAX);
}

static int32_t read_sensor(int sensor, int is_leaking)
{
    const double pressure = (is_leaking ? 298.5 : 300) + 2 * noise(), flow = (is_leaking ? 6.2 : 5) + 0.4 * noise();
    return sensor == LEAK_SENSOR_PRESSURE ? LEAK_CODE_PRESSURE(pressure) : LEAK_CODE_FLOW(flow);
}

int main(void)
{
    LEAK_SETUP(setup);
    seqfuse_node node;
    unsigned long now = 0, readings = 0, false_alarms = 0;

    for (int action = seqfuse_node_wake(&node, &setup); action != SEQFUSE_H1 || now <= ONSET;) {
        false_alarms += action == SEQFUSE_H1;
        if (action < 0) action = seqfuse_node_start(&node);
        now += seqfuse_node_wait(&node);
        readings += now <= ONSET;
        action = seqfuse_node_step(&node, read_sensor(action, now > ONSET));
    }
    printf("%d quiet days: %lu false alarms, and %lu readings a day. ", DAYS, false_alarms, readings / DAYS);
    printf("Then a leak: the alarm came after %lu s.\n", now - ONSET);
    return 0;
}
