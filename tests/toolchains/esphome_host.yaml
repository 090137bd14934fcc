# Five detectors on ESPHome's host platform. Each line that they print is: detector, time in ms, event, value.
esphome:
  name: node
  includes: [esphome_world.h]
host:
logger:
  level: WARN
external_components:
  - source: components

sensor:
  - {platform: template, id: watch_a, update_interval: never, lambda: 'return watch.read("a");'}
  - {platform: template, id: watch_b, update_interval: never, lambda: 'return watch.read("b");'}
  # This one answers later, as a chip that must first convert does. Between times it also speaks unasked.
  - {platform: template, id: test_a, update_interval: never}
  - platform: template
    id: test_a_driver
    update_interval: never
    lambda: |-
      App.scheduler.set_timeout(id(test_a), "answer", 3, []() {
        id(test_a).publish_state(test.read("a"));
        id(test_a).publish_state(99);
      });
      return {};
  - {platform: template, id: test_b, update_interval: never, lambda: 'return test.read("b");'}
  # This one never answers.
  - {platform: template, id: spare_a, update_interval: never, lambda: 'spare.say("silent", 0); return {};'}
  - {platform: template, id: spare_b, update_interval: never, lambda: 'return spare.read("b");'}
  # This one gives no reading at first.
  - platform: template
    id: blind_a
    update_interval: never
    lambda: |-
      static int asked = 0;
      if (++asked > 8) return blind.read("a");
      blind.say("silent", 0);
      return NAN;
  - {platform: template, id: drift_a, update_interval: never, lambda: 'return drift.read("a");'}

binary_sensor:
  - platform: seqfuse
    problem: drift.toml
    id: drift_alarm
    sensors: {a: drift_a}
    on_state_change: {lambda: 'drift.changed(x);'}
  - platform: seqfuse
    problem: watch.toml
    id: watch_alarm
    sensors: {b: watch_b, a: watch_a}
    on_state_change: {lambda: 'watch.changed(x);'}
  - platform: seqfuse
    problem: test.toml
    id: test_alarm
    update_interval: 100ms
    between_readings: 5ms
    timeout: 10min
    sensors: {a: {sensor: test_a, component: test_a_driver}, b: test_b}
    on_state_change: {lambda: 'test.changed(x);'}
  - platform: seqfuse
    problem: spare.toml
    id: spare_alarm
    timeout: 5ms
    sensors: {a: spare_a, b: spare_b}
    on_state_change: {lambda: 'spare.changed(x);'}
  - platform: seqfuse
    problem: 1 blind.toml
    id: blind_alarm
    sensors: {a: blind_a}
    on_state_change: {lambda: 'blind.changed(x);'}
    on_press:
      - delay: 200ms
      - lambda: 'blind.say("restart", 0); id(blind_alarm).restart();'
