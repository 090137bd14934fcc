// First: seqfuse compile ../../leak_test/leak.toml -o src --fallbacks
#include "src/leak_fallbacks.h"

LEAK_SETUP(leak_setup);
static seqfuse_node node;

// Your drivers go here. The problem file's adc is 12 bits, and analogRead gives 10.
static int32_t read_sensor(int sensor) {
  return 4L * analogRead(sensor == LEAK_SENSOR_PRESSURE ? A0 : A1);
}

void setup() {
  Serial.begin(115200);
  seqfuse_node_wake(&node, &leak_setup);
}

void loop() {
  int action = seqfuse_node_start(&node);
  while (action >= 0) {
#ifdef LEAK_PERIOD_MS  // The table is a monitor's.
    delay(seqfuse_node_wait(&node) * LEAK_PERIOD_MS);
#endif
    action = seqfuse_node_step(&node, read_sensor(action));
  }
  Serial.println(action == SEQFUSE_H1 ? F("leak") : action == SEQFUSE_H0 ? F("dry") : F("check the sensors"));
  delay(1000);
}
