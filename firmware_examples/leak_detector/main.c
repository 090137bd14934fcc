/* A leak detector: sleeps for as long as its monitor says, reads the sensor that it names, and raises the alarm. */
#include "board.h"
#include "leak_fallbacks.h"
#include "sensors.h"

#ifndef ALARMS
#define ALARMS 2 /* A real node would go on for ever. */
#endif

/* Put these where they survive a reset, and the node goes on after one. */
static uint16_t kept[LEAK_KEPT_LENGTH];
static uint32_t ring[SEQFUSE_RING_LENGTH(6)];

static uint32_t now; /* in periods; only the messages and the stand-in pipe need it, and a monitor does not */

static void say(const char *text)
{
    while (*text) board_send((uint8_t)*text++);
}

static void say_number(uint32_t number)
{
    if (number >= 10) say_number(number / 10);
    board_send((uint8_t)('0' + number % 10));
}

static void report(const char *event)
{
    say_number(now);
    say(" ");
    say(event);
    say("\n");
}

/* Our boards wake at each millisecond's tick. On a battery, set a low-power timer for the whole wait. */
static void sleep_periods(uint32_t periods)
{
    for (; periods > 0; periods--, now++)
        for (uint32_t tick = 0; tick < LEAK_PERIOD_MS; tick++) board_sleep();
}

/* `seqfuse trace` reads the hexadecimal, and shows what led to the alarm. */
static void report_ring(void)
{
    const size_t bytes = seqfuse_ring_seal(ring, sizeof ring);
    say("ring ");
    for (size_t at = 0; at < 2 * bytes; at++) {
        const uint8_t byte = ((const uint8_t *)ring)[at / 2];
        board_send((uint8_t)"0123456789abcdef"[at % 2 ? byte & 15 : byte >> 4]);
    }
    say("\n");
}

static int take_reading(seqfuse_node *node, int sensor)
{
    int32_t raw;
    const int came_back = sensors_read(sensor, now, &raw);
    const int action = came_back ? seqfuse_node_step(node, raw) : seqfuse_node_skip(node);
    seqfuse_ring_add(ring, sizeof ring, sensor, came_back ? &raw : NULL, &node->state);
    return action;
}

int main(void)
{
    static seqfuse_setup setup = {
        .table = leak_table, .fallbacks = leak_fallbacks, .kept = kept, .kept_bytes = sizeof kept};
    seqfuse_node node;
    uint32_t alarms = 0;
    int action;

    board_start();
    setup.page = board_page(&setup.page_bytes);
    action = seqfuse_node_wake(&node, &setup);
    report(node.why == 0 ? "delivered table" : "built-in table");
    while (alarms < ALARMS) {
        if (action < 0) action = seqfuse_node_start(&node);
        sleep_periods(seqfuse_node_wait(&node));
        action = take_reading(&node, action);
        if (action == SEQFUSE_SENSOR_DEAD)
            report(seqfuse_node_status(&node) >= SEQFUSE_ON_FALLBACK ? "sensor dead" : "needs service");
        if (action == SEQFUSE_H1) {
            report("leak");
            report_ring();
            sensors_alarm(now);
            alarms++;
        }
    }
    report("done");
    return 0;
}
