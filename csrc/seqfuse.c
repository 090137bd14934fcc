/* The kernel: add a reading's evidence to the LLR, and look up what to do next. */
#define SEQFUSE_INTERNAL
#include "seqfuse.h"

#if SEQFUSE_FORMAT != 1
#error "seqfuse.c and seqfuse.h are from different releases: copy both from one output folder"
#endif

/* Moves to the row for the samples taken so far, and finds the LLR in it. */
static int next_action(seqfuse_state *state)
{
    const uint32_t *row = state->table + state->row;
    const uint32_t head = word_at(row);

    if (state->samples == high_half(head)) {
        state->row = (uint16_t)(state->row + low_half(head));
        row += low_half(head);
    }
    return state->action = action_at(row, state->level);
}

static inline void count_sample(seqfuse_state *state)
{
    const uint32_t samples = state->samples + 1;
    if (samples != 0) state->samples = samples;
}

int seqfuse_start(seqfuse_state *state, const uint32_t *table)
{
    state->table = table;
    state->level = BIAS;
    state->samples = 0;
    if (table == NULL || word_at(table + AT_MAGIC) != MAGIC) return state->action = SEQFUSE_BAD_TABLE;
    state->row = high_half(word_at(table + AT_SIZE));
    return next_action(state);
}

int seqfuse_step(seqfuse_state *state, int32_t reading)
{
    uint32_t code = (uint32_t)reading + BIAS;
    const uint32_t *segment;
    uint32_t base, along, line;

    if (state->action < 0) return state->action;
    segment = segment_of(state->table, (uint8_t)state->action, &code);

    /* The segment's line has 16 fraction bits; its high half is the evidence plus 32768. */
    base = word_at(segment + SEGMENT_BASE);
    along = (code - word_at(segment + SEGMENT_START)) >> (base & SHIFT_MASK);
    line = base + along * word_at(segment + SEGMENT_SLOPE);
    state->level += ((line >> 16) << 8) - (BIAS >> 8);
    count_sample(state);
    return next_action(state);
}

int seqfuse_skip(seqfuse_state *state)
{
    if (state->action < 0) return state->action;
    count_sample(state);
    return next_action(state);
}

int32_t seqfuse_llr(const seqfuse_state *state)
{
    return (int32_t)(state->level >> 8) - (int32_t)(BIAS >> 8);
}

uint32_t seqfuse_samples(const seqfuse_state *state)
{
    return state->samples;
}
