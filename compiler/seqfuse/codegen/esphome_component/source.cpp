// `seqfuse esphome` wrote this file.
#include "source.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "esphome/core/hal.h"

namespace esphome::seqfuse {

// A timer that is set again replaces the one of that name.
static const char *const TRY = "try";
static const char *const WARM_UP = "warm-up";

static constexpr uint32_t PAUSE_WHILE_WARMING = 2000;  // A DHT22 cannot be read more often.
static constexpr uint32_t SLOWEST_ANSWER = 2 * 60 * 1000;

Source::Source(sensor::Sensor *sensor, PollingComponent *asked, uint32_t interval, uint32_t timeout, ToCode to_code)
    : sensor(sensor), interval(interval), to_code(to_code), asked_(asked), timeout_(timeout) {
  sensor->add_on_state_callback([this](float reading) { this->hear_(reading); });
}

void Source::warm_up(uint32_t time) {
  this->booted_at_ = millis();
  this->is_warming_ = time > 0;
  this->set_timeout(WARM_UP, time, [this]() {
    if (std::exchange(this->is_warming_, false) && this->has_failed_ && this->took_to_warm == NOT_YET_SEEN)
      this->took_to_warm = 0;
  });
}

void Source::read(std::function<void(float)> answer) {
  this->answer_ = std::move(answer);
  // To wait for the next one would halve the rate of a monitor that wants them all.
  if (std::isfinite(this->unused_) && millis() - this->heard_at_ <= this->interval + this->interval / 2) {
    this->end_try_(this->unused_);
  } else {
    this->try_();
  }
}

void Source::cancel() {
  this->cancel_timeout(TRY);
  this->answer_ = nullptr;
}

void Source::try_() {
  this->sampled_at = millis();
  this->is_overdue_ = false;
  this->set_timeout(TRY, this->timeout_ + 2 * this->interval, [this]() {
    this->is_overdue_ = true;
    this->end_try_(NAN);
  });
  if (this->asked_ != nullptr && this->asked_->is_ready())
    this->asked_->update();
}

void Source::hear_(float reading) {
  const uint32_t now = this->heard_at_ = millis();
  if (this->answer_) {
    this->end_try_(reading);
  } else if (this->asked_ == nullptr) {
    this->unused_ = reading;
  } else if (std::exchange(this->is_overdue_, false) && now - this->sampled_at < SLOWEST_ANSWER) {
    this->timeout_ = std::max(this->timeout_, 2 * (now - this->sampled_at));  // It is slow, and not dead.
  }
}

// ESPHome's sensors give NAN for no reading.
void Source::end_try_(float reading) {
  this->unused_ = NAN;
  if (this->is_warming_ && !std::isfinite(reading)) {
    this->has_failed_ = true;
    const uint32_t pause = this->is_overdue_ ? 0 : std::min(this->timeout_, PAUSE_WHILE_WARMING);
    this->set_timeout(TRY, pause, [this]() { this->try_(); });
    return;
  }
  if (std::exchange(this->is_warming_, false) && (this->has_failed_ || this->took_to_warm == NOT_YET_SEEN))
    this->took_to_warm = millis() - this->booted_at_;
  if (this->asked_ == nullptr)
    this->sampled_at = millis();
  this->cancel_timeout(TRY);
  std::exchange(this->answer_, nullptr)(reading);
}

}  // namespace esphome::seqfuse
