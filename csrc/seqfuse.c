/* The kernel: add a reading's evidence to the LLR, and look up what to do next. */
#define USES_LINE_AT
#include "seqfuse_internal.h"

#if SEQFUSE_FORMAT != 1
#error "seqfuse.c and seqfuse.h are from different releases: copy both from one output folder"
#endif

/* Counts a sample, moves to the row that is then in force, and finds the LLR in it. */
static int advance(seqfuse_state *state)
{
    const uint32_t *row = state->table + state->row;
    const uint32_t head = word_at(row);

    /* The last row's head is 0, so a count that matches it moves nowhere. */
    if ((uint16_t)++state->samples == high_half(head)) {
        state->row = (uint16_t)(state->row + low_half(head));
        row += low_half(head);
    }
    return state->action = action_at(row, state->level);
}

int seqfuse_start(seqfuse_state *state, const uint32_t *table)
{
    state->table = table;
    state->level = BIAS;
    state->samples = 0;
    if (table == NULL || word_at(table + AT_MAGIC) != MAGIC) return state->action = SEQFUSE_BAD_TABLE;
    state->row = high_half(word_at(table + AT_SIZE));
    state->samples = UINT32_MAX; /* so that it counts to 0 */
    return advance(state);
}

int seqfuse_step(seqfuse_state *state, int32_t reading)
{
    uint32_t code = (uint32_t)reading + BIAS;

    if (state->action < 0) return state->action;
    if (code != 0) { /* That is SEQFUSE_NO_READING. */
        const uint32_t *segment = segment_of(state->table, (uint8_t)state->action, &code);
        state->level += ((line_at(segment, code) >> 16) << 8) - (BIAS >> 8);
    }
    return advance(state);
}

int seqfuse_skip(seqfuse_state *state)
{
    if (state->action < 0) return state->action;
    return advance(state);
}

int32_t seqfuse_llr(const seqfuse_state *state)
{
    return (int32_t)(state->level >> 8) - (int32_t)(BIAS >> 8);
}

uint32_t seqfuse_samples(const seqfuse_state *state)
{
    return state->samples;
}
