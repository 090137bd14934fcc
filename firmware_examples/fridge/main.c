/* A fridge alarm: one table tells too warm from too cold, and both from an open door. */
#include "air.h"
#include "board.h"
#include "fridge_fallbacks.h"

#define ALARMS 2 /* A real node would go on for ever, */
#ifndef TICKS_IN_A_PERIOD
#define TICKS_IN_A_PERIOD 1 /* and sleep for FRIDGE_PERIOD_MS of these. */
#endif

FRIDGE_SETUP(setup);

static uint32_t minutes; /* Only the messages and the stand-in fridge need it. */

static void say_number(uint32_t number)
{
    if (number >= 10) say_number(number / 10);
    board_send((uint8_t)('0' + number % 10));
}

static void report(const char *event)
{
    say_number(minutes);
    board_send(' ');
    while (*event) board_send((uint8_t)*event++);
    board_send('\n');
}

/* Our boards wake at each millisecond's tick. On a battery, set a low-power timer for the whole wait. */
static void sleep_periods(uint32_t periods)
{
    for (; periods > 0; periods--, minutes++)
        for (uint32_t tick = 0; tick < TICKS_IN_A_PERIOD; tick++) board_sleep();
}

int main(void)
{
    seqfuse_node node;
    int action;

    board_start();
    action = seqfuse_node_wake(&node, &setup);
    for (int alarms = 0; alarms < ALARMS;) {
        if (action < 0) action = seqfuse_node_start(&node);
        sleep_periods(seqfuse_node_wait(&node));
        action = seqfuse_node_step(&node, air_read(minutes));
        if (action == SEQFUSE_SENSOR_DEAD) report("needs service");
        if (action == SEQFUSE_H1) {
            report(seqfuse_node_fault(&node) == FRIDGE_FAULT_WARM ? "too warm" : "too cold");
            air_mend(minutes);
            alarms++;
        }
    }
    report("done");
    return 0;
}
