/* Learns a sensor's level and follows it, and adds the evidence of a reading's distance from that level.
 *
 * Only the first reading after a rest moves the level, and not until the next rest is over. So a burst of readings is
 * measured from one level, which none of them has had a say in. The sensor's own map adds nothing: it only says which
 * codes are readings. No value of a baseline's words is unsafe, so seqfuse_check has only to find room for them.
 */
#include "seqfuse_internal.h"

#define FAR_RUN 4u /* After so many readings in a row at over twice the reach, the level is learnt anew. */

int sqf_watch(seqfuse_state *state, const uint32_t *table)
{
    seqfuse_monitor_start(state, table);
    if (table != NULL && word_at(table + AT_MAGIC) == NODE_MAGIC) {
        state->row = high_half(word_at(table + AT_SIZE));
        state->action = 0;
    }
    return seqfuse_monitor_skip(state);
}

/* The words of the baseline of the sensor that is asked for, or NULL. */
static const uint32_t *baseline_of(const seqfuse_state *state)
{
    const uint32_t *words;

    if (state->action < 0 || word_at(state->table + AT_MAGIC) != NODE_MAGIC) return NULL;
    words = state->table + low_half(word_at(state->table + AT_DIRECTORY + state->action)) - BASELINE_WORDS;
    return word_at(words + BASELINE_GAIN) == 0 ? NULL : words;
}

static uint32_t within(uint32_t value, uint32_t least, uint32_t most)
{
    return value < least ? least : value > most ? most : value;
}

/* In two parts, since the product could need more than 32 bits. */
static uint32_t share_of(uint32_t distance, uint32_t gain)
{
    return distance / WHOLE_GAIN * gain + distance % WHOLE_GAIN * gain / WHOLE_GAIN;
}

/* The gain halves each time that the readings double, much as in a running mean, until it is the table's own. */
static void move_level(const uint32_t *words, uint16_t *kept, uint32_t value)
{
    const uint32_t reach = word_at(words + BASELINE_REACH);
    uint32_t level = kept_word(kept + LEVEL_NEXT), gain = WHOLE_GAIN;
    uint16_t readings = kept[LEVEL_READINGS];

    if (readings == 0) level = value;
    keep_word(kept + LEVEL_NOW, within(level, word_at(words + BASELINE_LEAST), word_at(words + BASELINE_MOST)));
    if (readings < UINT16_MAX) readings++;
    if (value - level + 2 * reach <= 4 * reach)
        kept[LEVEL_FAR_RUN] = 0;
    else if (++kept[LEVEL_FAR_RUN] >= FAR_RUN)
        readings = 0;
    kept[LEVEL_READINGS] = readings;

    for (; readings > 1; readings >>= 1) gain >>= 1;
    gain = within(gain, word_at(words + BASELINE_GAIN), WHOLE_GAIN);
    value = within(value + reach, level, level + 2 * reach) - level;
    keep_word(kept + LEVEL_NEXT, level + share_of(value, gain) - share_of(reach, gain));
}

void sqf_follow(seqfuse_state *state, uint16_t *levels, int32_t reading)
{
    const uint32_t *words = baseline_of(state);
    uint32_t value, level;
    uint8_t evidence;

    if (words == NULL || !sqf_is_reading(state, reading)) return;
    levels += SEQFUSE_LEVELS_LENGTH(state->action);
    level = word_at(words + BASELINE_WORDS + 1 + SEGMENT_START);
    value = within((uint32_t)reading + BIAS, level, word_at(words + BASELINE_WORDS)) - level;
    value = value << (word_at(words + BASELINE_FRACTION) & SHIFT_MASK) ^ word_at(words + BASELINE_TURN);
    if (state->level == BIAS) move_level(words, levels, value);
    if (levels[LEVEL_READINGS] <= word_at(words + BASELINE_LEARNING)) return;

    level = kept_word(levels + LEVEL_NOW);
    value = within(value + word_at(words + BASELINE_REACH), level, level + word_at(words + BASELINE_SPAN)) - level;
    evidence = (uint8_t)((value + word_at(words + BASELINE_OFFSET)) >> (word_at(words + BASELINE_SHIFT) & SHIFT_MASK));
    /* Neither the evidence nor the sum is ever 0. So a steady reading ends a burst, and a sum of 0 follows a rest. */
    state->level += ((uint32_t)evidence + (evidence >= 128) - 128) << 8;
    if (state->level == BIAS) state->level += 1 << 8;
}

void sqf_take_over(const seqfuse_state *state, uint16_t *levels, const uint16_t *others)
{
    const uint32_t *words = baseline_of(state);
    const int at = SEQFUSE_LEVELS_LENGTH(state->action);

    if (words == NULL || others[at + LEVEL_READINGS] == 0) return;
    levels += at;
    keep_word(levels + LEVEL_NEXT, (kept_word(others + at + LEVEL_NOW) ^ TURNED) - word_at(words + BASELINE_HANDED));
    levels[LEVEL_READINGS] = (uint16_t)word_at(words + BASELINE_LEARNING);
}
