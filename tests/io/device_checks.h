// Checks a device against a string.
#pragma once

#include <allot/limits.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include "io/device.h"

namespace allot::io {

inline std::string random_bytes(std::size_t size, unsigned seed) {
  std::minstd_rand random(seed + 1);
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random() >> 8);
  return bytes;
}

inline std::string read_back(Device& device, std::uint64_t offset, std::size_t size) {
  std::string bytes(size, '\0');
  EXPECT_EQ(device.read({offset, bytes}), 0);
  return bytes;
}

/// Reads all of the device in pieces of odd sizes, eight at a time.
inline std::string read_through_queue(Device& device, std::size_t size) {
  constexpr unsigned depth = 8;
  constexpr std::size_t piece = 9001;
  std::string bytes(size, '\0');
  auto queue = device.read_queue(depth);
  std::vector<Completion> finished;
  std::size_t pushed = 0;
  for (std::size_t at = 0; at < size; at += piece) {
    if (pushed - finished.size() == depth) (*queue)->reap(true, finished);
    (*queue)->push({at, {&bytes[at], std::min(piece, size - at)}}, pushed++);
  }
  while (finished.size() < pushed) (*queue)->reap(true, finished);
  std::vector<int> completions(pushed);
  for (const Completion& completion : finished) {
    EXPECT_EQ(completion.error, 0);
    EXPECT_EQ(++completions.at(completion.tag), 1);
  }
  return bytes;
}

/// Reads all of the device in one batch, of more pieces than a ring is deep.
inline std::string read_in_one_batch(Device& device, std::size_t size, bool tells_of_each = false) {
  const std::size_t piece = size / 150 + 1;
  std::string bytes(size, '\0');
  std::vector<Read> batch;
  for (std::size_t at = 0; at < size; at += piece)
    batch.push_back({at, {&bytes[at], std::min(piece, size - at)}, EIO});
  std::vector<int> ends(batch.size());
  if (tells_of_each) {
    device.read_each(batch, [&](std::size_t index) { ++ends.at(index); });
    EXPECT_EQ(ends, std::vector<int>(batch.size(), 1));
  } else {
    device.read_all(batch);
  }
  for (const Read& read : batch) EXPECT_EQ(read.error, 0);
  return bytes;
}

/// Writes shuffled batches of pieces, touching and apart, over a device that holds zeros.
inline void check_against_model(Device& device, std::size_t size) {
  std::mt19937 random(size);
  std::string model(size, '\0');
  for (unsigned round = 0; round < 4; ++round) {
    const std::string source = random_bytes(size, round);
    std::vector<Write> batch;
    for (std::size_t at = 0; at < size;) {
      const std::size_t longest = random() % 2 == 0 ? 300 : size / 8;
      const auto piece = std::string_view(source).substr(at, random() % longest);
      if (round == 0 || random() % 3 != 0) {
        batch.push_back({at, piece});
        model.replace(at, piece.size(), piece);
      }
      at += piece.size();
    }
    std::shuffle(batch.begin(), batch.end(), random);
    device.write(batch);
    for (const Write& write : batch) ASSERT_EQ(write.error, 0);
    ASSERT_TRUE(read_back(device, 0, size) == model) << "round " << round;
  }
  ASSERT_EQ(device.sync(), 0);
  ASSERT_TRUE(read_through_queue(device, size) == model);
  ASSERT_TRUE(read_in_one_batch(device, size) == model);
  ASSERT_TRUE(read_in_one_batch(device, size, true) == model);
}

}  // namespace allot::io
