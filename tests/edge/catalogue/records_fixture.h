#pragma once

#include <allot/options.h>
#include <gtest/gtest.h>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "edge/control/records/records.h"
#include "support/temp_folder.h"

namespace allot::edge {

inline Time at_second(std::int64_t seconds) { return Time(std::chrono::seconds(seconds)); }

class WithRecords : public testing::Test {
 protected:
  WithRecords() { reopen(); }
  void reopen() {
    records.emplace(file, [this](std::string_view message) { warnings.emplace_back(message); });
  }

  test::TempFolder folder;
  std::filesystem::path file = folder / "edge.lmdb";
  std::vector<std::string> warnings;
  std::optional<Records> records;
};

}  // namespace allot::edge
