// Keeps some variables through deep sleep. `seqfuse esphome` wrote this file.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "esphome/core/preferences.h"

namespace esphome::seqfuse {

class SleepMemory {
 public:
  void add(void *variable, size_t bytes) { this->variables_.emplace_back(static_cast<uint8_t *>(variable), bytes); }
  // Call it once, when all are added. It changes none of them, and returns false, unless they were saved with this key.
  bool load(uint32_t key);
  // Returns false if there is no room.
  bool save();

 protected:
  bool copy_(std::vector<uint8_t> &bytes, bool is_saving);
  uint32_t seal_(const std::vector<uint8_t> &bytes) const;

  std::vector<std::pair<uint8_t *, size_t>> variables_;
  std::vector<ESPPreferenceObject> pieces_;
  uint32_t key_{0};
  size_t size_{0};
  size_t offset_{0};
};

}  // namespace esphome::seqfuse
