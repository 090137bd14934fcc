/* Chooses between a table delivered in the field and the one built into the firmware. */
#include "seqfuse_internal.h"

/* Its name's checksum. A table with an `id` has none, nor has one of an earlier release. */
static uint16_t name_of(const uint32_t *table, uint16_t otherwise)
{
    const uint32_t word = word_at(last_health_word(table));
    const uint8_t sensors = (uint8_t)word_at(table + AT_SENSORS);
    return word >= (HEALTH_TAG | (uint32_t)NAME_NUMBER << 24) && sensors <= NAME_NUMBER ? (uint16_t)(word >> 8) : otherwise;
}

/* Why a whole table cannot take the place of `built_in`, or 0. */
static int mismatch(const uint32_t *stored, const uint32_t *built_in)
{
    uint16_t name;

    if (word_at(stored + AT_MAGIC) != word_at(built_in + AT_MAGIC)) return SEQFUSE_OTHER_KIND;
    if (word_at(stored + AT_FINGERPRINT) != word_at(built_in + AT_FINGERPRINT)) return SEQFUSE_OTHER_SENSORS;
    if ((uint8_t)(word_at(stored + AT_SENSORS) ^ word_at(built_in + AT_SENSORS)) != 0) return SEQFUSE_OTHER_SENSORS;
    name = name_of(stored, 0);
    return name == 0 || name == name_of(built_in, name) ? 0 : SEQFUSE_OTHER_SENSORS;
}

const uint32_t *seqfuse_pick(const uint32_t *stored, size_t bytes, const uint32_t *built_in, int *why)
{
    int reason = seqfuse_check(stored, bytes);
    if (reason == 0) reason = mismatch(stored, built_in);
    if (why != NULL) *why = reason;
    return reason == 0 ? stored : built_in;
}
