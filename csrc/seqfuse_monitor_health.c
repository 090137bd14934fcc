/* Notices a monitor's dead sensor, which would otherwise leave it skipping for ever. */
#include "seqfuse_internal.h"

int seqfuse_monitor_health_step(seqfuse_health *health, seqfuse_state *state, int32_t reading)
{
    seqfuse_health_step(health, state, reading);
    return make_move(state);
}

int seqfuse_monitor_health_skip(seqfuse_health *health, seqfuse_state *state)
{
    seqfuse_health_skip(health, state);
    return make_move(state);
}
