// `seqfuse esphome` wrote this file.
#include "sleep_memory.h"

#include <array>
#include <cstring>

#ifdef USE_ESP32
#include <esp_attr.h>
#include <soc/soc_caps.h>
#endif

namespace esphome::seqfuse {

// The last bytes are a seal over the rest. Preferences have a length of their own on each platform, so they are short.
using Piece = std::array<uint8_t, 32>;
static constexpr size_t SEAL_BYTES = sizeof(uint32_t);

#if defined(USE_ESP32) && (SOC_RTC_FAST_MEM_SUPPORTED || SOC_RTC_SLOW_MEM_SUPPORTED)

// An ESP32's preferences are in flash, which a write at each sleep would wear out.
static RTC_NOINIT_ATTR uint8_t rtc_memory[1024];

bool SleepMemory::copy_(std::vector<uint8_t> &bytes, bool is_saving) {
  static size_t used = 0;
  if (!is_saving)
    this->offset_ = std::exchange(used, used + bytes.size());
  if (this->offset_ + bytes.size() > sizeof rtc_memory)
    return false;
  uint8_t *kept = rtc_memory + this->offset_;
  std::memcpy(is_saving ? kept : bytes.data(), is_saving ? bytes.data() : kept, bytes.size());
  return true;
}

#else

// An ESP8266 keeps these in its RTC memory.
bool SleepMemory::copy_(std::vector<uint8_t> &bytes, bool is_saving) {
  bool is_whole = true;
  for (size_t number = 0; number < bytes.size() / sizeof(Piece); number++) {
    if (!is_saving)
      this->pieces_.push_back(global_preferences->make_preference<Piece>(this->key_ + number, false));
    Piece piece;
    uint8_t *place = bytes.data() + number * sizeof piece;
    std::memcpy(piece.data(), place, sizeof piece);
    is_whole &= is_saving ? this->pieces_[number].save(&piece) : this->pieces_[number].load(&piece);
    std::memcpy(place, piece.data(), sizeof piece);
  }
  return is_whole;
}

#endif

uint32_t SleepMemory::seal_(const std::vector<uint8_t> &bytes) const {
  uint32_t hash = this->key_ | 1;
  for (size_t at = 0; at < bytes.size() - SEAL_BYTES; at++)
    hash = (hash ^ bytes[at]) * 16777619u;  // FNV-1a
  return hash;
}

bool SleepMemory::load(uint32_t key) {
  size_t size = SEAL_BYTES;
  for (auto [variable, length] : this->variables_)
    size += length;
  this->key_ = key;
  this->size_ = (size + sizeof(Piece) - 1) / sizeof(Piece) * sizeof(Piece);

  std::vector<uint8_t> bytes(this->size_);
  if (!this->copy_(bytes, false))
    return false;
  const uint32_t seal = this->seal_(bytes);
  if (std::memcmp(&seal, &bytes[this->size_ - SEAL_BYTES], SEAL_BYTES) != 0)
    return false;
  const uint8_t *next = bytes.data();
  for (auto [variable, length] : this->variables_)
    std::memcpy(variable, std::exchange(next, next + length), length);
  return true;
}

bool SleepMemory::save() {
  std::vector<uint8_t> bytes;
  for (auto [variable, length] : this->variables_)
    bytes.insert(bytes.end(), variable, variable + length);
  bytes.resize(this->size_);
  const uint32_t seal = this->seal_(bytes);
  std::memcpy(&bytes[this->size_ - SEAL_BYTES], &seal, SEAL_BYTES);
  return this->copy_(bytes, true);
}

}  // namespace esphome::seqfuse
