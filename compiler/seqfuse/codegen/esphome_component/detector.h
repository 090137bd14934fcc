// A binary sensor that a seqfuse test or monitor decides. `seqfuse esphome` wrote this file.
#pragma once

#include <vector>

#include "esphome/components/binary_sensor/binary_sensor.h"
#include "esphome/components/text_sensor/text_sensor.h"
#include "esphome/core/automation.h"
#include "esphome/core/component.h"
#include "seqfuse/seqfuse.h"
#include "sleep_memory.h"
#include "source.h"

namespace esphome::seqfuse {

// Times are in milliseconds.
class Detector : public binary_sensor::BinarySensor, public PollingComponent {
 public:
  // The generated code calls these. Sources and faults come in the table's order.
  void set_table(const uint32_t *table, const seqfuse_fallback *fallbacks, size_t kept_length) {
    this->usual_ = {table, fallbacks, std::vector<uint16_t>(kept_length), {}};
  }
  void set_clear_table(const uint32_t *table, const seqfuse_fallback *fallbacks, size_t kept_length) {
    this->clear_ = {table, fallbacks, std::vector<uint16_t>(kept_length), {}};
  }
  void set_period(double seconds) { this->period_ = 1000 * seconds; }
  void set_learning_time(double seconds) { this->learning_time_ = 1000 * seconds; }
  void set_between_readings(uint32_t time) { this->between_readings_ = time; }
  void set_warm_up(uint32_t time) { this->warm_up_ = time; }
  void set_retry_after(uint32_t time) { this->retry_after_ = time; }
  void set_clear_after(uint32_t time) { this->clear_after_ = time; }
  void set_memory_key(uint32_t key) { this->memory_key_ = key; }
  void set_triggers_when_first_off(bool does) { this->triggers_when_first_off_ = does; }
  void set_certified_sensor(binary_sensor::BinarySensor *sensor) { this->certified_sensor_ = sensor; }
  void set_fault_sensor(text_sensor::TextSensor *sensor) { this->fault_sensor_ = sensor; }
  void add_fault(const char *name) { this->faults_.push_back(name); }
  void add_source(Source *source) { this->sources_.push_back(source); }
  Trigger<> *get_sleep_trigger() { return &this->sleep_trigger_; }

  void setup() override;
  void dump_config() override;
  void on_safe_shutdown() override;
  // It is set up after the sensors, and does not wait for the network.
  float get_setup_priority() const override { return setup_priority::PROCESSOR; }

  // Begins a test, unless one is under way. A monitor ignores it.
  void update() override;

  // Drops the evidence so far, ends a monitor's alarm, trusts every sensor again, and begins anew, with any baseline.
  void restart();
  // Learns each baseline anew. An alarm that is on stays on.
  void rezero();
  // How long the node may sleep from now. It is never 0, which an ESP8266 would take for ever.
  uint32_t sleep_time() const;
  // Whether the state or `certified` has changed since the last call of reported(), or a day has passed.
  bool has_news() const;
  void reported();

 protected:
  struct Node {
    const uint32_t *table;
    const seqfuse_fallback *fallbacks;
    std::vector<uint16_t> kept;
    seqfuse_node node;
  };
  using Action = void (Detector::*)();
  enum Shown : uint8_t { UNKNOWN, QUIET, ALARM };
  // With each `kept`, this is what survives deep sleep.
  struct Progress {
    uint64_t rest_left;  // after the part of the rest that is under way
    uint64_t age;        // since the running table began
    uint32_t unreported;
    Shown shown;
    bool has_news;
    bool is_alarmed;
    bool is_certified;
  };

  bool is_monitor_() const { return this->period_ > 0; }
  seqfuse_node *running_();
  void wake_();
  void recall_();
  bool puts_off_(Action action);
  void begin_();
  void follow_(int action);
  void decide_(bool is_h1);
  void rest_(uint64_t time);
  void offer_sleep_(uint32_t time);
  void ask_();
  void take_(Source *source, float reading);
  void show_(Shown shown);
  void show_certified_(bool is_certified);
  void show_health_();

  std::vector<Source *> sources_;
  std::vector<const char *> faults_;
  binary_sensor::BinarySensor *certified_sensor_{nullptr};
  text_sensor::TextSensor *fault_sensor_{nullptr};
  Trigger<> sleep_trigger_;
  SleepMemory memory_;
  Node usual_{};
  Node clear_{};
  Progress progress_{};
  double period_{0};  // It is 0 for a test.
  double learning_time_{0};
  uint32_t between_readings_{0};
  uint32_t warm_up_{0};
  uint32_t retry_after_{0};
  uint32_t clear_after_{0};  // 0 for never
  uint32_t memory_key_{0};   // 0 for a node that never sleeps
  uint32_t sampled_at_{0};
  uint32_t due_at_{0};
  bool triggers_when_first_off_{false};
  bool is_testing_{false};
  bool is_retry_due_{false};
  bool is_started_{false};
  Action early_action_{nullptr};
};

}  // namespace esphome::seqfuse
