# A node that stops after each reading, as in deep sleep. Its sensor reads what the environment says.
esphome:
  name: node
  on_boot: {if: {condition: {lambda: 'return getenv("RESTART");'}, then: {seqfuse.restart: alarm_state}}}
host:
logger:
  level: WARN
external_components:
  - source: components

sensor:
  - platform: template
    id: a
    update_interval: never
    lambda: |-
      static int tries = 0;
      if (++tries == 1) return NAN;  // It is still warming up.
      printf("said read 0\n");
      return atof(getenv("READING"));

binary_sensor:
  - platform: seqfuse
    problem: sleeper.toml
    id: alarm_state
    sensors: {a: a}
    clear_after: 2min
    timeout: 10ms
    certified: {id: in_force}
    on_press: {lambda: 'printf("said press 0\n");'}
    on_release: {lambda: 'printf("said release 0\n");'}
    on_sleep:
      lambda: |-
        printf("said sleep %u\nsaid news %d\n", (unsigned) id(alarm_state).sleep_time(), id(alarm_state).has_news());
        printf("said state %d\nsaid certified %d\n", id(alarm_state).state, id(in_force).state);
        if (!getenv("IS_OFFLINE")) id(alarm_state).reported();
        App.run_safe_shutdown_hooks();
        exit(0);
