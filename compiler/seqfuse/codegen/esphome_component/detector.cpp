#include "detector.h"

#include <algorithm>
#include <cmath>

#include "esphome/core/hal.h"
#include "esphome/core/log.h"

namespace esphome::seqfuse {

static const char *const TAG = "seqfuse";

// A timer that is set again replaces the one of that name.
static const char *const NEXT_STEP = "next step";
static const char *const RETRY = "retry";

// A timer holds 32 bits of milliseconds, and a monitor may rest for longer. It then waits a day at a time.
static constexpr uint32_t LONGEST_TIMER = 24 * 60 * 60 * 1000;

void Detector::add_source(sensor::Sensor *sensor, PollingComponent *component, ToCode to_code) {
  const int number = this->sources_.size();
  this->sources_.push_back({sensor, component, to_code});
  sensor->add_on_state_callback([this, number](float reading) {
    if (this->awaited_ == number)
      this->take_(reading);
  });
}

void Detector::setup() {
  if (this->is_monitor_())
    this->begin_(this->usual_);
}

void Detector::dump_config() {
  LOG_BINARY_SENSOR("", "seqfuse", this);
  ESP_LOGCONFIG(TAG, "  Runs a %s", this->is_monitor_() ? "monitor" : "test");
  for (size_t source = 0; source < this->sources_.size(); source++) {
    ESP_LOGCONFIG(TAG, "  Reads '%s'", this->sources_[source].sensor->get_name().c_str());
  }
}

void Detector::update() {
  if (!this->is_monitor_() && !this->testing_)
    this->begin_(this->usual_);
}

void Detector::restart() {
  this->awaited_ = NONE;
  this->alarmed_ = false;
  for (Tables *tables : {&this->usual_, &this->clear_})
    std::fill(tables->kept.begin(), tables->kept.end(), 0);
  this->status_clear_warning();
  this->begin_(this->usual_);
}

void Detector::begin_(Tables &tables) {
  const seqfuse_node before = this->node_;
  const size_t kept_bytes = tables.kept.size() * sizeof tables.kept[0];
  const seqfuse_setup setup = {tables.table, tables.fallbacks, tables.kept.data(), kept_bytes, nullptr, 0};
  seqfuse_node_wake(&this->node_, &setup);
  if (this->retry_due_)
    this->forgive_();
  this->testing_ = true;
  this->asked_at_ = millis();
  this->follow_(this->alarmed_ ? seqfuse_node_take_over(&this->node_, &before) : seqfuse_node_start(&this->node_));
}

// Does what the node has just returned.
void Detector::follow_(int action) {
  if (action == SEQFUSE_SENSOR_DEAD)
    action = seqfuse_node_start(&this->node_);
  this->show_health_();
  if (action >= 0) {
    // A wait runs from one reading to the next. It is never cut short to make up for an earlier one that ran over.
    const uint64_t wait =
        this->is_monitor_() ? std::ceil(seqfuse_node_wait(&this->node_) * this->period_) : this->between_readings_;
    const uint32_t spent = millis() - this->asked_at_;
    this->ask_after_(wait - std::min<uint64_t>(wait, spent), action);
    return;
  }
  this->cancel_timeout(NEXT_STEP);
  this->testing_ = false;
  if (action == SEQFUSE_H0 || action == SEQFUSE_H1) {
    this->decide_(action == SEQFUSE_H1);
    return;
  }
  ESP_LOGW(TAG, "'%s': the test ended undecided", this->get_name().c_str());
  this->invalidate_state();
}

void Detector::decide_(bool is_h1) {
  if (!this->is_monitor_()) {
    this->publish_state(is_h1);
    return;
  }
  // The alarm of the second table is the all-clear. Without that table, the alarm stays until restart().
  this->alarmed_ = !this->alarmed_;
  const bool alarmed = this->alarmed_;
  Tables &next = alarmed ? this->clear_ : this->usual_;
  if (next.table != nullptr)
    this->begin_(next);
  this->publish_state(alarmed);  // It comes last, since an automation may call restart().
}

void Detector::ask_after_(uint64_t delay, int source) {
  if (delay > LONGEST_TIMER) {
    this->set_timeout(NEXT_STEP, LONGEST_TIMER,
                      [this, delay, source]() { this->ask_after_(delay - LONGEST_TIMER, source); });
  } else {
    this->set_timeout(NEXT_STEP, delay, [this, source]() { this->ask_(source); });
  }
}

void Detector::ask_(int source) {
  this->awaited_ = source;
  this->asked_at_ = millis();
  this->set_timeout(NEXT_STEP, this->reading_timeout_, [this]() { this->take_(NAN); });
  // The answer may come within this call, or long after it.
  PollingComponent *component = this->sources_[source].component;
  if (component->is_ready())
    component->update();
}

// ESPHome's sensors give NAN for no reading.
void Detector::take_(float reading) {
  const Source &source = this->sources_[this->awaited_];
  const bool came_back = std::isfinite(reading);
  this->awaited_ = NONE;
  int action =
      came_back ? seqfuse_node_step(&this->node_, source.to_code(reading)) : seqfuse_node_skip(&this->node_);
  if (action == SEQFUSE_SENSOR_DEAD)
    ESP_LOGW(TAG, "'%s': '%s' is dead or stuck", this->get_name().c_str(), source.sensor->get_name().c_str());

  const bool is_watching = this->is_monitor_() && action >= 0;
  // To forgive is to start again, so a monitor does it only when it has no evidence to lose.
  if (is_watching && this->retry_due_ && seqfuse_llr(&this->node_.state) <= 0)
    action = this->forgive_();
  this->follow_(action);
  if (!this->is_monitor_() || this->alarmed_)
    return;
  if (seqfuse_node_status(&this->node_) == SEQFUSE_BLIND) {
    if (this->has_state())
      this->invalidate_state();
  } else if (is_watching && came_back && (!this->has_state() || this->state)) {
    this->publish_state(false);
  }
}

bool Detector::blames_any_() const {
  for (size_t source = 0; source < this->sources_.size(); source++) {
    if (seqfuse_health_blames(&this->node_.health, source))
      return true;
  }
  return false;
}

// The node takes sensors back by itself. The timer only hastens that, for one that is too dear to try often.
void Detector::show_health_() {
  if (!this->blames_any_()) {
    this->status_clear_warning();
  } else if (!this->status_has_warning()) {
    this->status_set_warning("a sensor is dead or stuck");
    this->set_timeout(RETRY, this->retry_after_, [this]() { this->retry_due_ = true; });
  }
}

int Detector::forgive_() {
  this->retry_due_ = false;
  this->status_clear_warning();
  return seqfuse_node_forgive(&this->node_);
}

}  // namespace esphome::seqfuse
