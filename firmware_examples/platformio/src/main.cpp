// Watches a pipe that is leaking from the start, and says how long the alarm took.
#include <stdio.h>

#include "leak_fallbacks.h"

LEAK_SETUP(leak_setup);

// Your drivers go here. These readings waver a little, as those of a sensor that is not stuck do.
static int32_t read_sensor(int sensor)
{
    static int32_t noise;
    noise = (noise + 1) % 5;
    return noise + (sensor == LEAK_SENSOR_FLOW ? LEAK_CODE_FLOW(6) : LEAK_CODE_PRESSURE(298));
}

int main()
{
    seqfuse_node node;
    unsigned long periods = 0;

    seqfuse_node_wake(&node, &leak_setup);
    int action = seqfuse_node_start(&node);
    while (action >= 0) {
        periods += seqfuse_node_wait(&node); // A board sleeps for that long here.
        action = seqfuse_node_step(&node, read_sensor(action));
    }
    printf("%s after %lu periods\n", action == SEQFUSE_H1 ? "leak" : "a sensor failed", periods);
    return action != SEQFUSE_H1;
}
