/* Lanes: stretches of the LLR's axis, each with its own sensor and its own idea of what a reading is evidence for.
 *
 *     next LLR = exits(LLR + the lane's map(reading))
 *
 * Within a lane, `exits` leaves the sum as it is. Past either end it leads to another lane, a rest or an alarm. The
 * sensors' own maps add nothing, so the step that follows only makes the new LLR's move. Any value of any map is safe.
 */
#include "seqfuse_internal.h"

#define HALF_BIAS UINT32_C(0x8000) /* of a map's value */

/* A map that the table does not have gives the lowest value. */
static uint16_t value_of(const uint32_t *table, uint8_t number, uint32_t code)
{
    if (number >= lane_maps(table)) return 0;
    return high_half(sqf_look_up(table, (uint8_t)word_at(table + AT_SENSORS) + (unsigned)number, code));
}

void sqf_steer(seqfuse_state *state, uint32_t code)
{
    uint32_t sum = (state->level >> 8) + (BIAS - (BIAS >> 8));
    const uint16_t lane = value_of(state->table, LANE_CHOICES, sum);

    if (lane == 0) return; /* The table has no lanes. */
    if (code != 0) {
        const int is_its_sensor = (uint8_t)((lane - HALF_BIAS) >> 8) == (uint8_t)state->action;
        sum += is_its_sensor ? value_of(state->table, (uint8_t)lane, code) - HALF_BIAS : PASSED_OVER;
    }
    state->level = ((uint32_t)value_of(state->table, LANE_EXITS, sum) << 8) + (BIAS - (HALF_BIAS << 8));
}
