// `seqfuse esphome` wrote this file.
#include "detector.h"

#include <algorithm>
#include <cmath>

#include "esphome/core/hal.h"
#include "esphome/core/log.h"

namespace esphome::seqfuse {

static const char *const TAG = "seqfuse";

// A timer that is set again replaces the one of that name.
static const char *const NEXT_STEP = "next step";
static const char *const SLEEP = "sleep";
static const char *const RETRY = "retry";

// A longer rest is taken in parts, since an ESP8266 cannot sleep for 4 hours.
static constexpr uint32_t LONGEST_SLEEP = 3 * 60 * 60 * 1000;
static constexpr uint32_t LONGEST_SILENCE = 24 * 60 * 60 * 1000;  // Or a flat battery would pass for all being well.
static constexpr uint32_t SHORTEST_SLEEP = 500;  // To boot takes about as long.

void Detector::setup() {
  this->recall_();
  // At each waking a sensor gets about the time that it has needed, so that a dead one does not drain the battery.
  for (Source *source : this->sources_)
    source->warm_up(std::min(this->warm_up_, 2 * source->took_to_warm));
  this->wake_();
  // Automations may use any component, so nothing is published until all are set up.
  this->set_timeout(NEXT_STEP, 0, [this]() {
    if (this->is_monitor_()) {
      const int action = this->running_()->asked;
      if (action >= 0 || (action == SEQFUSE_H1 && this->progress_.is_alarmed)) {
        this->rest_(action >= 0 ? this->progress_.rest_left : LONGEST_SLEEP);
      } else {
        this->progress_.is_alarmed = this->usual_.node.asked == SEQFUSE_H1;
        this->begin_();
      }
    }
    this->is_started_ = true;
    if (this->early_action_ != nullptr)
      (this->*early_action_)();
    this->show_(this->progress_.shown);
  });
}

void Detector::recall_() {
  if (this->memory_key_ == 0)
    return;
  this->memory_.add(&this->progress_, sizeof this->progress_);
  for (Node *own : {&this->usual_, &this->clear_}) {
    if (own->table != nullptr)
      this->memory_.add(own->kept.data(), own->kept.size() * sizeof own->kept[0]);
  }
  for (Source *source : this->sources_)
    this->memory_.add(&source->took_to_warm, sizeof source->took_to_warm);
  // With no room, it would start afresh at each waking, and never raise the alarm.
  if (!this->memory_.load(this->memory_key_) && !this->memory_.save()) {
    ESP_LOGE(TAG, "'%s': its memory does not fit in what survives deep sleep", this->get_name().c_str());
    this->status_set_error();
    this->memory_key_ = 0;
  }
}

void Detector::on_safe_shutdown() {
  if (this->memory_key_ != 0)
    this->memory_.save();
}

void Detector::wake_() {
  for (Node *own : {&this->usual_, &this->clear_}) {
    const size_t kept_bytes = own->kept.size() * sizeof own->kept[0];
    const seqfuse_setup setup = {own->table, own->fallbacks, own->kept.data(), kept_bytes, nullptr, 0};
    seqfuse_node_wake(&own->node, &setup);
  }
}

void Detector::dump_config() {
  LOG_BINARY_SENSOR("", "seqfuse", this);
  ESP_LOGCONFIG(TAG, "  Runs a %s", this->is_monitor_() ? "monitor" : "test");
  for (size_t number = 0; number < this->sources_.size(); number++) {
    ESP_LOGCONFIG(TAG, "  Reads '%s'", this->sources_[number]->sensor->get_name().c_str());
  }
}

void Detector::update() {
  if (!this->is_monitor_() && !this->is_testing_)
    this->begin_();
}

// An automation at boot may come before the memory is recalled.
bool Detector::puts_off_(Action action) {
  if (!this->is_started_)
    this->early_action_ = action;
  return !this->is_started_;
}

void Detector::restart() {
  if (this->puts_off_(&Detector::restart))
    return;
  for (Node *own : {&this->usual_, &this->clear_})
    std::fill(own->kept.begin(), own->kept.end(), 0);
  this->progress_.is_alarmed = false;
  this->wake_();
  this->begin_();
  if (this->is_monitor_() && this->progress_.shown == ALARM)
    this->show_(QUIET);
}

void Detector::rezero() {
  // The end of an alarm does it anyway.
  if (this->puts_off_(&Detector::rezero) || !this->is_monitor_() || this->progress_.is_alarmed)
    return;
  this->progress_.age = 0;
  this->follow_(seqfuse_node_rezero(&this->usual_.node));
}

bool Detector::has_news() const { return this->progress_.has_news || this->progress_.unreported >= LONGEST_SILENCE; }

void Detector::reported() {
  this->progress_.has_news = false;
  this->progress_.unreported = 0;
}

uint32_t Detector::sleep_time() const { return std::max<int32_t>(this->due_at_ - millis(), 1); }

seqfuse_node *Detector::running_() {
  return this->progress_.is_alarmed && this->clear_.table != nullptr ? &this->clear_.node : &this->usual_.node;
}

void Detector::begin_() {
  seqfuse_node *usual = &this->usual_.node;
  this->is_testing_ = true;
  this->progress_.age = 0;
  this->sampled_at_ = millis();
  if (!this->progress_.is_alarmed) {
    if (this->learning_time_ > 0)
      this->show_certified_(false);
    this->follow_(seqfuse_node_start(usual));
  } else if (this->clear_.table != nullptr) {
    this->follow_(seqfuse_node_take_over(&this->clear_.node, usual));
  } else {
    this->rest_(LONGEST_SLEEP);  // The alarm stays until restart().
  }
}

// Does what the running node has just returned.
void Detector::follow_(int action) {
  for (Source *source : this->sources_)
    source->cancel();
  if (action == SEQFUSE_SENSOR_DEAD)
    action = seqfuse_node_start(this->running_());
  this->show_health_();
  if (action >= 0) {
    // A wait runs from one reading to the next. It is never cut short to make up for an earlier one that ran over.
    const uint64_t wait =
        this->is_monitor_() ? std::ceil(seqfuse_node_wait(this->running_()) * this->period_) : this->between_readings_;
    this->progress_.age += wait;
    this->rest_(wait - std::min<uint64_t>(wait, millis() - this->sampled_at_));
  } else if (this->is_monitor_()) {
    this->decide_(!this->progress_.is_alarmed);  // The alarm of the second table is the all-clear.
  } else {
    this->is_testing_ = false;
    this->cancel_timeout(NEXT_STEP);
    this->offer_sleep_(std::min(this->get_update_interval(), LONGEST_SLEEP));
    if (action != SEQFUSE_H0 && action != SEQFUSE_H1)
      ESP_LOGW(TAG, "'%s': the test ended undecided", this->get_name().c_str());
    this->show_(action == SEQFUSE_H1 ? ALARM : action == SEQFUSE_H0 ? QUIET : UNKNOWN);
  }
}

void Detector::decide_(bool is_alarmed) {
  this->progress_.is_alarmed = is_alarmed;
  this->begin_();
  this->show_(is_alarmed ? ALARM : QUIET);  // It comes last, since an automation may call restart().
}

void Detector::rest_(uint64_t time) {
  const uint32_t part = std::min<uint64_t>(time, LONGEST_SLEEP);
  this->progress_.rest_left = time - part;
  this->set_timeout(NEXT_STEP, part, [this]() { this->ask_(); });
  this->offer_sleep_(this->is_monitor_() ? part : 0);
}

void Detector::offer_sleep_(uint32_t time) {
  this->due_at_ = millis() + time;
  this->progress_.unreported = std::min(this->progress_.unreported + time, LONGEST_SILENCE);
  this->cancel_timeout(SLEEP);
  if (time >= SHORTEST_SLEEP && this->memory_key_ != 0)
    this->set_timeout(SLEEP, 0, [this]() { this->sleep_trigger_.trigger(); });  // once this step is published
}

void Detector::ask_() {
  const int asked = this->running_()->asked;
  if (asked < 0 || this->progress_.rest_left > 0) {
    this->rest_(asked < 0 ? LONGEST_SLEEP : this->progress_.rest_left);
    return;
  }
  Source *source = this->sources_[asked];
  source->read([this, source](float reading) { this->take_(source, reading); });
}

void Detector::take_(Source *source, float reading) {
  Progress &progress = this->progress_;
  seqfuse_node *node = this->running_();
  const bool came_back = std::isfinite(reading);
  const bool is_late = came_back && millis() - this->due_at_ > 2 * std::max<double>(this->period_, source->interval);
  this->sampled_at_ = source->sampled_at;
  int action = came_back ? seqfuse_node_step(node, source->to_code(reading)) : seqfuse_node_skip(node);
  if (action == SEQFUSE_SENSOR_DEAD)
    ESP_LOGW(TAG, "'%s': '%s' is dead or stuck", this->get_name().c_str(), source->sensor->get_name().c_str());

  const bool is_watching = this->is_monitor_() && action >= 0;
  // To forgive is to start again, so a monitor does it only when it has no evidence to lose.
  if (this->is_retry_due_ && action >= 0 && seqfuse_llr(&node->state) <= 0) {
    this->is_retry_due_ = false;
    this->status_clear_warning();
    action = seqfuse_node_forgive(node);
  }
  const int status = seqfuse_node_status(node);
  const bool is_learning = !progress.is_alarmed && progress.age < this->learning_time_;
  const bool is_timely = !this->is_monitor_() || (came_back ? !is_late : progress.is_certified);
  this->show_certified_(status == SEQFUSE_CERTIFIED && !is_learning && is_timely);

  if (is_watching && progress.is_alarmed && this->clear_after_ != 0 && progress.age >= this->clear_after_) {
    this->decide_(false);
    return;
  }
  const bool was_alarmed = progress.is_alarmed;
  this->follow_(action);
  if (!this->is_monitor_() || was_alarmed || action == SEQFUSE_H1)
    return;
  if (status == SEQFUSE_BLIND) {
    this->show_(UNKNOWN);
  } else if (came_back) {
    this->show_(QUIET);
  }
}

void Detector::show_(Shown shown) {
  const Shown before = std::exchange(this->progress_.shown, shown);
  this->progress_.has_news |= shown != before;
  if (this->fault_sensor_ != nullptr && shown != UNKNOWN) {
    const int fault = seqfuse_node_fault(&this->usual_.node);
    const char *name = shown == ALARM && fault >= 0 ? this->faults_[fault] : "none";
    if (!this->fault_sensor_->has_state() || this->fault_sensor_->state != name)
      this->fault_sensor_->publish_state(name);
  }
  if (shown == UNKNOWN) {
    if (this->has_state())
      this->invalidate_state();
  } else if (!this->has_state() || this->state != (shown == ALARM) || shown != before) {
    // From unknown, ESPHome runs no on_press unless it is told to. But on_release at boot could open a valve.
    this->triggers_when_first_off_ |= shown == ALARM;
    this->set_trigger_on_initial_state(this->triggers_when_first_off_);
    this->publish_state(shown == ALARM);
  }
}

void Detector::show_certified_(bool is_certified) {
  this->progress_.has_news |= is_certified != std::exchange(this->progress_.is_certified, is_certified);
  if (this->certified_sensor_ != nullptr)
    this->certified_sensor_->publish_state(is_certified);
}

// The node takes sensors back by itself. The timer only hastens that, for one that is too dear to try often.
void Detector::show_health_() {
  bool blames_any = false;
  for (size_t number = 0; number < this->sources_.size(); number++)
    blames_any |= seqfuse_health_blames(&this->running_()->health, number) != 0;
  if (!blames_any) {
    this->status_clear_warning();
  } else if (!this->status_has_warning()) {
    this->status_set_warning();
    this->set_timeout(RETRY, this->retry_after_, [this]() { this->is_retry_due_ = true; });
  }
}

}  // namespace esphome::seqfuse
