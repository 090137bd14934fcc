/* A monitor: the kernel finds the LLR's region, and that region's move says what to read, and when. */
#include "seqfuse_internal.h"

#if SEQFUSE_MONITOR_FORMAT != 2
#error "seqfuse_monitor.c and seqfuse.h are from different releases: copy both from one output folder"
#endif

int seqfuse_monitor_start(seqfuse_state *state, const uint32_t *table)
{
    state->table = table;
    state->level = BIAS;
    state->samples = 0;
    state->action = SEQFUSE_BAD_TABLE;
    if (table != NULL && word_at(table + AT_MAGIC) == MONITOR_MAGIC) {
        state->row = high_half(word_at(table + AT_SIZE));
        state->action = 0; /* Any sensor will do: a skip reads none, and finds the region of LLR 0. */
    }
    return seqfuse_monitor_skip(state);
}

int seqfuse_monitor_step(seqfuse_state *state, int32_t reading)
{
    const int offset = seqfuse_step(state, reading) - MOVE_ORIGIN; /* in moves, from the row */
    const uint32_t *move;
    uint32_t order;

    if (offset >= 0) return offset + MOVE_ORIGIN; /* the alarm or an error, from an earlier call */
    move = state->table + state->row + offset * MOVE_WORDS;
    order = word_at(move + MOVE_ORDER);

    /* A monitor has one row and so needs no count of samples. Its wait is kept in that place. */
    state->samples = word_at(move + MOVE_WAIT);
    if (order & REST) state->level = BIAS;
    return state->action = action_in(order);
}

int seqfuse_monitor_skip(seqfuse_state *state)
{
    seqfuse_skip(state);
    return make_move(state);
}

uint32_t seqfuse_monitor_wait(const seqfuse_state *state)
{
    return state->samples;
}
