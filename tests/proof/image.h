/* The terms in which the contracts speak of an image and of a state. docs/formats.md has the layout. */

/* IMAGE is any address, and WORD any sequence of words: nothing is assumed of them, so what is proved holds for all.
 * Only in_memory ties them to the memory. So a write to the state cannot disturb what is known of the table. */
/*@ axiomatic Image {
  logic uint32_t *IMAGE;
  logic uint32_t WORD(integer at);
} */

#define OFFSET(pointer) ((pointer) - IMAGE)
#define in_image(pointer) (\base_addr(pointer) == \base_addr(IMAGE) && 0 <= OFFSET(pointer))

/*@
predicate in_memory(integer words) =
  \valid_read(IMAGE + (0 .. words - 1)) &&
  \forall uint32_t *pointer; in_image(pointer) && OFFSET(pointer) < words ==> *pointer == WORD(OFFSET(pointer));
*/

/* ---- Fields ---- */

#define BYTE(word) ((uint8_t)(word))
#define LOW(word) ((uint16_t)(word))
#define HIGH(word) ((uint16_t)((word) >> 16))

#define SIZE LOW(WORD(AT_SIZE))
#define FIRST_ROW HIGH(WORD(AT_SIZE))
#define SENSORS BYTE(WORD(AT_SENSORS))
#define CRC_AT (SIZE - 1)

#define IS_TEST (WORD(AT_MAGIC) == MAGIC)
#define IS_PLAIN_MONITOR (WORD(AT_MAGIC) == MONITOR_MAGIC)
#define IS_FOR_A_NODE (WORD(AT_MAGIC) == NODE_MAGIC)
#define IS_MONITOR (IS_PLAIN_MONITOR || IS_FOR_A_NODE)

/* The levels of the LLRs from -32768 to 32767; and the highest level that the last region of a row is sure to hold. */
#define LOWEST_LEVEL 0x7F800000
#define HIGHEST_LEVEL 0x807FFFFF
#define TOP_LEVEL 0xFFFFFF00
#define MOST_FOLLOWED (129 * 256) /* by which a baseline moves the level */

/*@ logic integer ACTION(integer word) = BYTE(word) - ACTION_BIAS - (BYTE(word) < 128 + ACTION_BIAS ? 0 : 256); */

/* ---- Maps ---- */

/*@
predicate has_map(integer sensor) = 0 <= sensor < SENSORS && WORD(AT_DIRECTORY + sensor) != 0;

// In format 3, the lanes' maps follow the sensors' own in the directory.
logic integer LANE_MAPS = IS_FOR_A_NODE ? BYTE(WORD(AT_SENSORS) >> 24) : 0;

predicate map_fits(integer entry) = HIGH(entry) >= 1 && LOW(entry) + 1 + SEGMENT_WORDS * HIGH(entry) <= SIZE;

predicate sensor_map_fits(integer entry) = map_fits(entry) && (IS_FOR_A_NODE ==> LOW(entry) >= BASELINE_WORDS);

// Each of these two speaks of the directory's first so many entries. Only a sensor's may be 0.
predicate sensor_maps_fit(integer maps) =
  \forall integer at; AT_DIRECTORY <= at < AT_DIRECTORY + maps && at < AT_DIRECTORY + SENSORS && WORD(at) != 0 ==>
    sensor_map_fits(WORD(at));

predicate lane_maps_fit(integer maps) =
  \forall integer at; AT_DIRECTORY + SENSORS <= at < AT_DIRECTORY + maps ==> map_fits(WORD(at));

predicate maps_fit =
  0 <= LANE_MAPS && AT_DIRECTORY + SENSORS + LANE_MAPS <= SIZE &&
  sensor_maps_fit(SENSORS + LANE_MAPS) && lane_maps_fit(SENSORS + LANE_MAPS);

predicate can_look_up(integer map) = 0 <= map && AT_DIRECTORY + map < SIZE && map_fits(WORD(AT_DIRECTORY + map));
*/

/* ---- Rows. A row, a region and a move are each given by its offset. ---- */

/*@
predicate row_is_closed(integer row, integer end) = 0 <= row && row + 1 < end <= CRC_AT && WORD(end - 1) >= TOP_LEVEL;

predicate is_first_to_hold(integer row, integer region, integer level) =
  row < region && level <= WORD(region) && \forall integer at; row < at < region ==> WORD(at) < level;

// What is said of a monitor's regions goes through this, which keeps Z3 from taking each move for another region.
predicate has_action(integer region, integer action) = action == ACTION(WORD(region));

predicate region_in_reach(integer row, integer region) =
  row + 1 < region && LOWEST_LEVEL <= WORD(region - 1) && WORD(region) <= HIGHEST_LEVEL;

// An order rests, decides, or reads a sensor that has a map. A test's region is its own order.
predicate order_is_safe(integer row, integer region, integer order) =
  order >= REST || BYTE(order) < ACTION_BIAS || (has_map(BYTE(order) - ACTION_BIAS) && region_in_reach(row, region));
*/

/* ---- A well-formed test ---- */

/*@
logic integer ROW_END(integer row) = WORD(row) == 0 ? CRC_AT : row + LOW(WORD(row));

predicate test_regions(integer row, integer end) =
  \forall integer region; row < region < end ==> order_is_safe(row, region, BYTE(WORD(region)));

predicate test_row(integer row) = row_is_closed(row, ROW_END(row)) && test_regions(row, ROW_END(row));

predicate is_next_row(integer row, integer next) = WORD(row) != 0 && next == ROW_END(row);

inductive test_rows_from(integer row) {
  case each_row: \forall integer row;
    test_row(row) && (\forall integer next; is_next_row(row, next) ==> test_rows_from(next)) ==> test_rows_from(row);
}

predicate well_formed_test = maps_fit && test_rows_from(FIRST_ROW);
*/

/* ---- A well-formed monitor ---- */

/*@
logic integer MOVE(integer named) = FIRST_ROW + MOVE_WORDS * (named - MOVE_ORIGIN);

logic integer ORDER(integer named) = WORD(MOVE(named) + MOVE_ORDER);

predicate names_a_move(integer named) = named < MOVE_ORIGIN && 0 <= MOVE(named);

predicate regions_name_moves(integer end) =
  \forall integer region, named; FIRST_ROW < region < end && has_action(region, named) ==> names_a_move(named);

predicate monitor_regions(integer end) =
  \forall integer region, named; FIRST_ROW < region < end && has_action(region, named) ==>
    order_is_safe(FIRST_ROW, region, ORDER(named));

// A move raises the alarm, or waits and then reads a sensor. That of a rest has a map.
predicate move_is_safe(integer move) =
  \let order = WORD(move + MOVE_ORDER);
  order == SEQFUSE_H1 + ACTION_BIAS ||
  (WORD(move + MOVE_WAIT) >= 1 && BYTE(order) >= ACTION_BIAS && (order >= REST ==> has_map(BYTE(order) - ACTION_BIAS)));

predicate monitor_moves =
  \forall integer region, named; FIRST_ROW < region < CRC_AT && has_action(region, named) ==> move_is_safe(MOVE(named));

predicate well_formed_monitor =
  maps_fit && WORD(FIRST_ROW) == 0 && row_is_closed(FIRST_ROW, CRC_AT) &&
  regions_name_moves(CRC_AT) && monitor_regions(CRC_AT) && monitor_moves;
*/

/* ---- What seqfuse_check promises, and the kernel needs ---- */

/*@
predicate well_formed =
  AT_DIRECTORY < SIZE && SENSORS <= 64 && ((IS_TEST && well_formed_test) || (IS_MONITOR && well_formed_monitor));
*/

/* ---- States ---- */

/*@
predicate can_run(seqfuse_state *state) =
  \valid(state) && \separated(state, IMAGE + (0 .. SIZE - 1)) && in_memory(SIZE) && well_formed;

predicate on_a_row(seqfuse_state *state) =
  state->table == IMAGE && (IS_TEST ? test_rows_from(state->row) : state->row == FIRST_ROW);

predicate in_reach(integer level) = LOWEST_LEVEL <= level <= HIGHEST_LEVEL;

predicate asks_for_a_sensor(seqfuse_state *state) = has_map(state->action) && in_reach(state->level);

predicate test_action(seqfuse_state *state) =
  state->action == SEQFUSE_H0 || state->action == SEQFUSE_H1 || asks_for_a_sensor(state);

predicate monitor_action(seqfuse_state *state) =
  state->action == SEQFUSE_H1 || (asks_for_a_sensor(state) && state->samples >= 1);

// The kernel has found a monitor's move, which is still to be made.
predicate move_is_due(seqfuse_state *state) =
  \let order = ORDER(state->action);
  names_a_move(state->action) && move_is_safe(MOVE(state->action)) &&
  (order >= REST || BYTE(order) < ACTION_BIAS || (has_map(BYTE(order) - ACTION_BIAS) && in_reach(state->level)));

predicate has_advanced(seqfuse_state *state) = on_a_row(state) && (IS_TEST ? test_action(state) : move_is_due(state));

// A decision or an error.
predicate has_ended(seqfuse_state *state) = MOVE_ORIGIN <= state->action < 0;
*/

/* It is about to take this reading, or SEQFUSE_NO_READING. A baseline may have moved the level since it asked. */
#define CAN_TAKE(state, reading) \
    (state->action >= 0 && (has_map(state->action) || (uint32_t)((uint32_t)reading + BIAS) == 0) && \
     LOWEST_LEVEL - MOST_FOLLOWED <= state->level <= HIGHEST_LEVEL + MOST_FOLLOWED)

/* A baseline has moved the level by one reading's evidence at most, or has put it back to an LLR of 0. */
#define IS_MEASURED(state) \
    (state->level == BIAS || -MOST_FOLLOWED <= state->level - \old(state->level) <= MOST_FOLLOWED)

#define ALL_LEVELS(levels) (levels + (0 .. LEVEL_LENGTH * SENSORS - 1))
#define LEVELS_ARE_APART(state, levels) (\valid(ALL_LEVELS(levels)) && \separated(state, ALL_LEVELS(levels)))

#define PROGRESS(state) state->level, state->samples, state->row, state->action
#define UNCHANGED(state) \
    (state->level == \old(state->level) && state->samples == \old(state->samples) && \
     state->row == \old(state->row) && state->action == \old(state->action))
