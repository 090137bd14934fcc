/* Chooses between a table delivered in the field and the one built into the firmware. */
#define SEQFUSE_INTERNAL
#include "seqfuse.h"

/* Its name's checksum. A table with an `id` has none and gives 0, as does one of an earlier release. */
static uint16_t name_of(const uint32_t *table)
{
    const uint32_t word = word_at(last_health_word(table));
    const uint8_t sensors = (uint8_t)word_at(table + AT_SENSORS);
    return word >= (HEALTH_TAG | (uint32_t)NAME_NUMBER << 24) && sensors <= NAME_NUMBER ? (uint16_t)(word >> 8) : 0;
}

static int same_job(const uint32_t *one, const uint32_t *other)
{
    const uint16_t name = name_of(one);
    const uint16_t others_name = name_of(other);
    return word_at(one + AT_FINGERPRINT) == word_at(other + AT_FINGERPRINT) &&
           (uint8_t)word_at(one + AT_SENSORS) == (uint8_t)word_at(other + AT_SENSORS) &&
           (name == others_name || name == 0 || others_name == 0);
}

const uint32_t *seqfuse_pick(const uint32_t *stored, size_t bytes, const uint32_t *built_in, int *why)
{
    int reason = seqfuse_check(stored, bytes);
    if (reason == 0 && word_at(stored + AT_MAGIC) != word_at(built_in + AT_MAGIC)) reason = SEQFUSE_OTHER_KIND;
    if (reason == 0 && !same_job(stored, built_in)) reason = SEQFUSE_OTHER_SENSORS;
    if (why != NULL) *why = reason;
    return reason == 0 ? stored : built_in;
}
