# Detectors on ESPHome's host platform. Each line that they print is: detector, time in ms, event, value.
esphome:
  name: node
  includes: [esphome_world.h]
  on_boot:  # The host's millis() counts from the machine's start, so the driver's warm-up is moved to now.
    priority: 1100
    then: {lambda: 'id(mhz).set_warmup_seconds(millis() / 1000 + 3); gas.say("boot", 0);'}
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
  - {platform: template, id: named_a, update_interval: never, lambda: 'return named.read("a");'}
  - {platform: template, id: boot_a, update_interval: never, lambda: 'return 99;'}
  # This one is moved to another level after 20 readings, and the monitor is told.
  - platform: template
    id: moved_a
    update_interval: never
    lambda: 'return moved.read("a") + 10 * (moved.readings > 60);'
    on_value: {if: {condition: {lambda: 'return moved.readings == 20;'}, then: [delay: 1ms, seqfuse.rezero: moved_alarm]}}
  # This one takes longer than its timeout, and starts again if it is asked meanwhile.
  - {platform: template, id: slow_a, update_interval: never}
  - platform: template
    id: slow_driver
    update_interval: never
    lambda: 'App.scheduler.set_timeout(id(slow_a), "answer", 50, []() { id(slow_a).publish_state(slow.read("a")); }); return {};'
  # ESPHome's own drivers. The test answers on the UART, and the pulses come from the interval below.
  - platform: hlw8012
    id: meter
    sel_pin: 1
    cf_pin: 2
    cf1_pin: 3
    update_interval: 100ms
    power: {id: power, on_value: {lambda: 'plug.heard(x);'}}
  - platform: mhz19
    id: mhz
    update_interval: never
    co2: {id: co2, on_value: {lambda: 'gas.heard(x);'}}
  - {platform: pulse_counter, id: rate, pin: 4, update_interval: 200ms, on_value: {lambda: 'flow.heard(x);'}}

uart: {port: /dev/mock, baud_rate: 9600}
interval:
  - interval: 1ms
    then: {lambda: 'pulse_meter(id(meter)); pulse_counter_of(id(rate));'}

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
    warm_up: 0s
    certified: {id: spare_certified, on_state_change: {lambda: 'spare.say("certified", *x);'}}
    sensors: {a: spare_a, b: spare_b}
    on_state_change: {lambda: 'spare.changed(x);'}
  - platform: seqfuse
    problem: 1 blind.toml
    id: blind_alarm
    warm_up: 0s
    sensors: {a: blind_a}
    on_state_change: {lambda: 'blind.changed(x);'}
    on_press:
      - delay: 200ms
      - lambda: 'blind.say("restart", 0);'
      - seqfuse.restart: blind_alarm
  - platform: seqfuse
    problem: named.toml
    id: named_alarm
    sensors: {a: named_a}
    fault: {id: named_fault, on_value: {lambda: 'named.say(x.c_str(), 0);'}}
    on_press: {lambda: 'named.say("press", 0); named.changed(true);'}
    on_release: {lambda: 'named.say("release", 0);'}
  - platform: seqfuse
    problem: boot.toml
    id: boot_alarm
    sensors: {a: boot_a}
    on_press: {lambda: 'boot.say("state", 1);'}
  - platform: seqfuse
    problem: moved.toml
    id: moved_alarm
    sensors: {a: moved_a}
    on_state_change: {lambda: 'moved.changed(x);'}
  - {platform: seqfuse, problem: plug.toml, id: plug_alarm, sensors: {a: power}, on_state_change: {lambda: 'plug.changed(x);'}}
  - {platform: seqfuse, problem: gas.toml, id: gas_alarm, sensors: {a: co2}, timeout: 50ms, on_state_change: {lambda: 'gas.changed(x);'}}
  - {platform: seqfuse, problem: flow.toml, id: flow_alarm, sensors: {a: rate}, on_state_change: {lambda: 'flow.changed(x);'}}
  - platform: seqfuse
    problem: slow.toml
    id: slow_alarm
    timeout: 20ms
    warm_up: 0s
    sensors: {a: {sensor: slow_a, component: slow_driver}}
    on_state_change: {lambda: 'slow.changed(x);'}
