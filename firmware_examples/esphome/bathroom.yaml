# Run `seqfuse esphome` here once, and then `esphome run bathroom.yaml`. Add your own wifi: and api:.
esphome:
  name: bathroom

esp8266:
  board: d1_mini

logger:

external_components:
  - source: components

sensor:
  - platform: dht
    pin: D2
    model: DHT22
    update_interval: never  # The monitor asks when it wants a reading.
    humidity:
      id: bathroom_humidity
      name: Humidity
      accuracy_decimals: 1  # or its log has whole numbers

binary_sensor:
  - platform: seqfuse
    name: Shower
    device_class: moisture
    problem: shower.toml
    sensors:
      humidity: bathroom_humidity
    clear_after: 2h  # even if the air stays damp
