// A binary sensor that a seqfuse test or monitor decides. It reads a sensor only when the table asks for it.
#pragma once

#include <vector>

#include "esphome/components/binary_sensor/binary_sensor.h"
#include "esphome/components/sensor/sensor.h"
#include "esphome/core/component.h"
#include "seqfuse/seqfuse.h"

namespace esphome::seqfuse {

class Detector : public binary_sensor::BinarySensor, public PollingComponent {
 public:
  using ToCode = int32_t (*)(float reading);

  // The generated code calls these. Sources come in the table's order, and times are in milliseconds.
  void set_table(const uint32_t *table, const seqfuse_fallback *fallbacks, size_t kept_length) {
    this->usual_ = {table, fallbacks, std::vector<uint16_t>(kept_length)};
  }
  void set_clear_table(const uint32_t *table, const seqfuse_fallback *fallbacks, size_t kept_length) {
    this->clear_ = {table, fallbacks, std::vector<uint16_t>(kept_length)};
  }
  void set_period(double seconds) { this->period_ = 1000 * seconds; }
  void set_between_readings(uint32_t time) { this->between_readings_ = time; }
  void set_reading_timeout(uint32_t time) { this->reading_timeout_ = time; }
  void set_retry_after(uint32_t time) { this->retry_after_ = time; }
  void add_source(sensor::Sensor *sensor, PollingComponent *component, ToCode to_code);

  void setup() override;
  void dump_config() override;
  // It is set up after the sensors, and does not wait for the network.
  float get_setup_priority() const override { return setup_priority::PROCESSOR; }

  // Begins a test, unless one is under way. A monitor ignores it.
  void update() override;

  // Drops the evidence so far, ends a monitor's alarm, trusts every sensor again, and begins anew, with any baseline.
  void restart();

 protected:
  struct Source {
    sensor::Sensor *sensor;
    PollingComponent *component;
    ToCode to_code;
  };
  struct Tables {
    const uint32_t *table;
    const seqfuse_fallback *fallbacks;
    std::vector<uint16_t> kept;
  };
  static constexpr int NONE = -1;

  bool is_monitor_() const { return this->period_ > 0; }
  void begin_(Tables &tables);
  void follow_(int action);
  void decide_(bool is_h1);
  void ask_after_(uint64_t delay, int source);
  void ask_(int source);
  void take_(float reading);
  bool blames_any_() const;
  void show_health_();
  int forgive_();

  std::vector<Source> sources_;
  Tables usual_{};
  Tables clear_{};
  seqfuse_node node_{};
  double period_{0};  // It is 0 for a test.
  uint32_t between_readings_{0};
  uint32_t reading_timeout_{0};
  uint32_t retry_after_{0};
  uint32_t asked_at_{0};
  int awaited_{NONE};  // the source that has been asked, and has not yet answered
  bool testing_{false};
  bool alarmed_{false};
  bool retry_due_{false};
};

}  // namespace esphome::seqfuse
