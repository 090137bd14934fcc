/* Learns a sensor's level and follows it, and adds the evidence of a reading's distance from that level.
 *
 * Only the first reading after a rest moves the level, and not until the next rest is over. So a burst of readings is
 * measured from one level, which none of them has had a say in. The sensor's own map adds nothing: it only says which
 * codes are readings. No value of a baseline's words is unsafe, so seqfuse_check has only to find room for them.
 */
#include "seqfuse_internal.h"

#define FAR_RUN 4u /* After so many readings in a row at over twice the reach, the level is learnt anew. */

int sqf_start(seqfuse_state *state, const uint32_t *table)
{
    const int action = seqfuse_start(state, table);
    /* A page may have been erased since the node woke. */
    if (word_at(table + AT_MAGIC) != MONITOR_MAGIC && word_at(table + AT_MAGIC) != NODE_MAGIC) return action;
    state->row = high_half(word_at(table + AT_SIZE));
    state->action = 0; /* as in seqfuse_monitor_start */
    return seqfuse_monitor_step(state, SEQFUSE_NO_READING);
}

/* Whether a table of format 3 is asking for a sensor. */
static int is_followed(const seqfuse_state *state)
{
    return state->action >= 0 && word_at(state->table + AT_MAGIC) >> 24 == SEQFUSE_NODE_FORMAT;
}

/* The words of that sensor's baseline, or NULL. */
static const uint32_t *baseline_of(const seqfuse_state *state)
{
    const uint32_t entry = word_at(state->table + AT_DIRECTORY + state->action);
    const uint32_t *words = state->table + low_half(entry) - BASELINE_WORDS;
    return word_at(words + BASELINE_GAIN) == 0 ? NULL : words;
}

/* How far `value` is over `from`: at least 0, and at most `most`. */
ONE_COPY uint32_t excess(uint32_t value, uint32_t from, uint32_t most)
{
    return value < from ? 0 : value - from > most ? most : value - from;
}

/* In two parts, since the product could need more than 32 bits. */
ONE_COPY uint32_t share_of(uint32_t distance, uint32_t gain)
{
    return distance / WHOLE_GAIN * gain + distance % WHOLE_GAIN * gain / WHOLE_GAIN;
}

/* The gain halves each time that the readings double, much as in a running mean, until it is the table's own. */
static void move_level(const uint32_t *words, uint16_t *kept, uint32_t value)
{
    const uint32_t reach = word_at(words + BASELINE_REACH), most = word_at(words + BASELINE_MOST);
    uint32_t least = excess(kept_word(kept + LEVEL_HELD), word_at(words + BASELINE_PACE), most);
    uint32_t level = kept_word(kept + LEVEL_NEXT), gain = WHOLE_GAIN;
    unsigned readings = kept[LEVEL_READINGS];

    if (readings == 0) level = value;
    keep_word(kept + LEVEL_HELD, least);
    if (least < word_at(words + BASELINE_LEAST)) least = word_at(words + BASELINE_LEAST);
    keep_word(kept + LEVEL_NOW, least + excess(level, least, most - least));
    if (readings < UINT16_MAX) readings++;
    if (value - level + 2 * reach <= 4 * reach)
        kept[LEVEL_FAR_RUN] = 0;
    else if (++kept[LEVEL_FAR_RUN] >= FAR_RUN)
        readings = 0;
    kept[LEVEL_READINGS] = (uint16_t)readings;

    for (; readings > 1; readings >>= 1) gain >>= 1;
    if (gain < word_at(words + BASELINE_GAIN)) gain = word_at(words + BASELINE_GAIN);
    value = excess(value + reach, level, 2 * reach);
    keep_word(kept + LEVEL_NEXT, level + share_of(value, gain) - share_of(reach, gain));
}

/* Adds the evidence of a valid reading, and returns 0; or in a table with lanes, returns its distance as a code. */
static uint32_t measure(seqfuse_state *state, const uint32_t *words, uint16_t *levels, uint32_t code, uint32_t value)
{
    uint8_t evidence;

    if (levels[LEVEL_READINGS] <= word_at(words + BASELINE_LEARNING)) {
        state->level = BIAS; /* If a node has forgotten the level within a burst, that burst would never end. */
        return 0;
    }
    if (lane_maps(state->table) != 0) {
        const uint8_t fraction = word_at(words + BASELINE_FRACTION) & SHIFT_MASK;
        const uint32_t distance = code - (kept_word(levels + LEVEL_NOW) >> fraction);
        /* Far readings on the side of a fault or a disturbance must not become the level. */
        if ((distance ^ word_at(words + BASELINE_OFFSET)) <= word_at(words + BASELINE_SPAN)) levels[LEVEL_FAR_RUN] = 0;
        return distance + BIAS;
    }

    value += word_at(words + BASELINE_REACH);
    value = excess(value, kept_word(levels + LEVEL_NOW), word_at(words + BASELINE_SPAN));
    evidence = (uint8_t)((value + word_at(words + BASELINE_OFFSET)) >> (word_at(words + BASELINE_SHIFT) & SHIFT_MASK));
    /* Neither the evidence nor the sum is ever 0. So a steady reading ends a burst, and a sum of 0 follows a rest. */
    state->level = state->level - (UINT32_C(128) << 8) + ((uint32_t)(evidence + (evidence >= 128)) << 8);
    if (state->level == BIAS) state->level += 1 << 8;
    return 0;
}

void sqf_follow(seqfuse_state *state, uint16_t *levels, int32_t reading)
{
    const uint32_t *words;
    uint32_t code = (uint32_t)reading + BIAS;

    if (!is_followed(state)) return;
    words = baseline_of(state);
    levels += SEQFUSE_LEVELS_LENGTH(state->action);
    if (words != NULL && !sqf_is_reading(state, reading)) {
        code = 0;
    } else if (words != NULL) { /* Called from `measure`, `move_level` would overflow an 8051's stack. */
        const uint32_t lowest = word_at(words + BASELINE_WORDS + 1 + SEGMENT_START);
        uint32_t value;
        code = excess(code, lowest, word_at(words + BASELINE_WORDS) - lowest);
        value = code << (word_at(words + BASELINE_FRACTION) & SHIFT_MASK) ^ word_at(words + BASELINE_TURN);
        if (state->level == BIAS) move_level(words, levels, value);
        code = measure(state, words, levels, code, value);
    }
    sqf_steer(state, code);
}

void sqf_take_over(const seqfuse_state *state, uint16_t *levels, const uint16_t *others)
{
    const uint32_t *words = is_followed(state) ? baseline_of(state) : NULL;
    uint32_t handed, held;

    if (words == NULL) return;
    levels += SEQFUSE_LEVELS_LENGTH(state->action);
    others += SEQFUSE_LEVELS_LENGTH(state->action);
    if (others[LEVEL_READINGS] == 0) return;
    handed = word_at(words + BASELINE_HANDED);
    held = excess(kept_word(others + LEVEL_NOW) ^ TURNED, handed, TURNED);
    keep_word(levels + LEVEL_HELD, held);
    /* A slow fault raises the alarm halfway there. Starting short of the held level keeps that from clearing at once. */
    keep_word(levels + LEVEL_NEXT, held + handed / 4);
    levels[LEVEL_READINGS] = (uint16_t)word_at(words + BASELINE_LEARNING);
}
