// A crash at each step of the first writes to a store of format version 1.
#include <gtest/gtest.h>

#include <map>

#include "faults/checks.h"
#include "faults/machine.h"
#include "faults/rounds.h"
#include "format/superblock.h"
#include "support/files.h"

namespace allot::test {
namespace {

/// The first bytes and the size of each object, but for those of the directory that is written.
std::map<std::string, std::string> resting_objects(const Store& store) {
  std::map<std::string, std::string> objects;
  for (const std::string& name : store.directory_names()) {
    if (name == "busy") continue;
    const Directory directory = must(store.directory(name));
    must(directory.list([&](const ListedObject& object) {
      const Reader reader = must(directory.peek(object.key));
      const std::uint64_t first = reader.missing_from(0);
      objects[name + "/" + std::string(object.key)] =
          must(reader.read({first, reader.held_from(first)})).bytes();
      return true;
    }));
  }
  return objects;
}

Remains version1_store() {
  const std::string data = read_file(ALLOT_VERSION1_DATA);
  Remains remains;
  must(remains.disk->resize(data.size()));
  io::Write write{0, data};
  remains.disk->write({&write, 1});
  EXPECT_EQ(remains.disk->sync(), 0);
  return remains;
}

std::uint32_t version_on(const SimulatedDisk& disk) {
  return format::decode_superblock(disk.contents()).superblock.version;
}

TEST(UpgradeSweep, ACrashAtAnyStepLosesNothing) {
  Machine reader(version1_store());
  must(reader.open(0, {.mode = OpenMode::read_only}));
  const auto expected = resting_objects(reader.store());
  ASSERT_GT(expected.size(), 40U);
  ASSERT_EQ(version_on(reader.disk()), 1U);

  Machine machine(version1_store());
  std::vector<Remains> crashes;
  std::uint64_t steps = 0;
  std::uint64_t stride = 1;
  machine.disk().set_hook([&](const Step& step) {
    if (step.kind == Step::Kind::read || ++steps % stride != sweep_offset() % stride) return 0;
    crashes.push_back(machine.after_kill());
    for (const Cut cut : {Cut::loses_all, Cut::reorders, Cut::tears})
      crashes.push_back(machine.after_power_cut(cut, steps));
    return 0;
  });
  const auto check_crashes = [&] {
    for (Remains& remains : std::exchange(crashes, {})) {
      Machine next(std::move(remains));
      must(next.open());
      ASSERT_TRUE(resting_objects(next.store()) == expected) << "by step " << steps;
    }
  };
  must(machine.open());
  EXPECT_EQ(version_on(machine.disk()), format::format_version);
  stride = number_from_environment("ALLOT_SWEEP_STRIDE", 29);
  // More than the store holds, so that its old extents are emptied, freed and used again.
  for (std::size_t i = 0; i < 1000 && !HasFailure(); ++i) {
    must(must(machine.store().directory("busy")).put("key", numbered_value(i, 10'000)));
    check_crashes();
  }
  machine.disk().set_hook({});
  EXPECT_GT(steps, 500U);
}

}  // namespace
}  // namespace allot::test
