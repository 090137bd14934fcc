/* The test agent, on a monitor with a baseline or with lanes. Each call's state is the first member of a watcher. */
#include "seqfuse_internal.h"

static int start_afresh(seqfuse_state *state, const uint32_t *table)
{
    if (table == NULL || word_at(table + AT_MAGIC) != NODE_MAGIC) return seqfuse_start(state, NULL); /* an error */
    return start_watcher((watcher *)state, table);
}

static int step(seqfuse_state *state, int32_t reading)
{
    return step_watcher((watcher *)state, reading);
}

static int skip(seqfuse_state *state)
{
    return step(state, SEQFUSE_NO_READING);
}

void seqfuse_baseline_agent(const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte))
{
    watcher monitor;
    agent_calls calls; /* Set one by one, since an initialiser would take static RAM on AVR. */
    calls.state = &monitor.state;
    calls.start = start_afresh;
    calls.step = step;
    calls.skip = skip;
    calls.count = seqfuse_monitor_wait;
    sqf_serve(&calls, table, receive, send);
}
