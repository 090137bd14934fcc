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
  void changed(esphome::optional<bool> state) {
    say("state", state.has_value() ? *state : -1);
    if (state.value_or(false))
      readings = 0;
  }
};

static World watch{"watch"}, test{"test"}, spare{"spare"}, blind{"blind"}, drift{"drift", 20, 30};
