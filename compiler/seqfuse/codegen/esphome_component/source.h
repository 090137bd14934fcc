// Gets readings from one ESPHome sensor, however slow it is. `seqfuse esphome` wrote this file.
#pragma once

#include <functional>

#include "esphome/components/sensor/sensor.h"
#include "esphome/core/component.h"

namespace esphome::seqfuse {

// Times are in milliseconds.
class Source : public Component {
 public:
  static constexpr uint32_t NOT_YET_SEEN = UINT32_MAX / 2;
  using ToCode = int32_t (*)(float reading);

  // With no component to ask, it listens. `interval` is how far apart those readings should be.
  Source(sensor::Sensor *sensor, PollingComponent *asked, uint32_t interval, uint32_t timeout, ToCode to_code);

  // Calls `answer` once, within this call or later: with the reading, or with NAN if none came.
  void read(std::function<void(float)> answer);
  void cancel();
  // Until its first reading, or for this long, a sensor that gives none is tried again.
  void warm_up(uint32_t time);

  sensor::Sensor *const sensor;
  const uint32_t interval;
  const ToCode to_code;
  uint32_t sampled_at{0};              // when the last reading was asked for, or taken
  uint32_t took_to_warm{NOT_YET_SEEN};  // from boot to its first reading; 0 if none came in time

 protected:
  void try_();
  void hear_(float reading);
  void end_try_(float reading);

  PollingComponent *const asked_;
  uint32_t timeout_;
  std::function<void(float)> answer_;
  float unused_{NAN};  // the last reading that came unasked
  uint32_t heard_at_{0};
  uint32_t booted_at_{0};
  bool is_warming_{false};
  bool has_failed_{false};
  bool is_overdue_{false};
};

}  // namespace esphome::seqfuse
