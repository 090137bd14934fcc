// What the sensors of esphome_host.yaml read. A fault begins after 20 readings, and ends once it is reported.
#include <cstdio>
#include <random>

struct World {
  const char *name;
  float quiet = 10, fault = 12;
  int readings = 0;
  std::minstd_rand random;

  void say(const char *event, double value) {
    printf("said %s %u %s %.9g\n", name, (unsigned) esphome::millis(), event, value);
    fflush(stdout);
  }
  float read(const char *sensor) {
    const float value = std::normal_distribution<float>(++readings > 20 ? fault : quiet, 1)(random);
    say(sensor, value);
    return value;
  }
  void heard(float value) {
    readings++;
    say("a", value);
  }
  void changed(esphome::optional<bool> state) {
    say("state", state.has_value() ? *state : -1);
    if (state.value_or(false))
      readings = 0;
  }
};

static World watch{"watch"}, test{"test"}, spare{"spare"}, blind{"blind"}, drift{"drift", 20, 30};
static World named{"named", 10, 6}, boot{"boot"}, moved{"moved", 10, 20}, slow{"slow"};
static World plug{"plug", 10, 20}, gas{"gas"}, flow{"flow", 0.5, 1};

// The host has no interrupts, so these add to the drivers' counts of pulses.
using Pulses = esphome::pulse_counter::BasicPulseCounterStorage;

template<typename Meter> void pulse_meter(Meter *meter) {
  auto &pulses = static_cast<Pulses &>(meter->cf_store_);
  if (pulses.counter == pulses.last_value)
    pulses.counter = pulses.counter + (plug.readings >= 20 ? plug.fault : plug.quiet) + plug.random() % 3 - 1;
}

template<typename Counter> void pulse_counter_of(Counter *counter) {
  static uint32_t last = esphome::millis();
  const uint32_t time = esphome::millis() - last;
  last += time;
  auto &pulses = static_cast<Pulses &>(counter->storage_);
  const double mean = time * (flow.readings >= 30 ? flow.fault : flow.quiet);
  pulses.counter = pulses.counter + (time ? std::poisson_distribution<int>(mean)(flow.random) : 0);
}

// Older releases flush the host's UART with this, which would throw away what they have just written.
extern "C" int tcflush(int, int) noexcept { return 0; }
