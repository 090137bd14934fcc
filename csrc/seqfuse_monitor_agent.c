/* The test agent, on a monitor. A reply has the wait where a test's has its samples. */
#include "seqfuse_internal.h"

void seqfuse_monitor_agent(const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte))
{
    seqfuse_state state;
    agent_calls calls; /* Set one by one, since an initialiser would take static RAM on AVR. */
    calls.state = &state;
    calls.start = seqfuse_monitor_start;
    calls.step = seqfuse_monitor_step;
    calls.skip = seqfuse_monitor_skip;
    calls.count = seqfuse_monitor_wait;
    sqf_serve(&calls, table, receive, send);
}
