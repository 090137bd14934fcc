# A node on a battery. It sleeps between readings, and uses its radio only when it has something to say.
# Run `seqfuse esphome` here once, and then `esphome run battery.yaml`.
esphome:
  name: cellar

esp8266:
  board: d1_mini  # Join D0 to RST, so that it can wake itself.

logger:

external_components:
  - source: components

wifi:
  ssid: your network
  password: your password
  enable_on_boot: false

mqtt:
  broker: 192.168.1.2  # yours
  birth_message:  # With neither of these, its last state stands while it sleeps.
  will_message:

i2c:

deep_sleep:

sensor:
  - platform: sht3xd
    update_interval: never  # The monitor asks when it wants a reading.
    humidity:
      id: cellar_humidity

binary_sensor:
  - platform: seqfuse
    id: damp
    name: Damp
    device_class: moisture
    problem: damp.toml
    sensors:
      humidity: cellar_humidity
    clear_after: 2d
    certified:
      name: Watching
    on_sleep:
      - if:
          condition:
            lambda: return id(damp).has_news();
          then:
            - wifi.enable:
            - wait_until: {condition: {mqtt.connected: }, timeout: 30s}
            - delay: 2s  # for the states to be sent
            - if:  # Otherwise it tries again at the next waking.
                condition: {mqtt.connected: }
                then: {lambda: id(damp).reported();}
      - deep_sleep.enter:
          sleep_duration: !lambda return id(damp).sleep_time();
