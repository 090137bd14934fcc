# A node that stops after each reading, as in deep sleep. Its sensor reads what the environment says.
esphome:
  name: node
host:
logger:
  level: WARN
external_components:
  - source: components

sensor:
  - platform: template
    id: a
    update_interval: never
    lambda: 'printf("said read 0\n"); return atof(getenv("READING"));'

binary_sensor:
  - platform: seqfuse
    problem: sleeper.toml
    id: alarm_state
    sensors: {a: a}
    clear_after: 2min
    certified: {id: in_force}
    on_press: {lambda: 'printf("said press 0\n");'}
    on_release: {lambda: 'printf("said release 0\n");'}
    on_sleep:
      lambda: |-
        printf("said sleep %u\nsaid news %d\n", (unsigned) id(alarm_state).sleep_time(), id(alarm_state).has_news());
        printf("said state %d\nsaid certified %d\n", id(alarm_state).state, id(in_force).state);
        App.run_safe_shutdown_hooks();
        exit(0);
