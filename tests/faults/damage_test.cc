// Changed bytes, lost metadata and a failing device.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cerrno>

#include "faults/checks.h"
#include "faults/machine.h"
#include "faults/recount.h"
#include "faults/workload.h"
#include "format/geometry.h"

namespace allot::test {
namespace {

class Damage : public ::testing::Test {
 protected:
  Damage() { must(machine->open(8 * MiB)); }

  Directory directory() { return must(machine->store().directory("d")); }
  Stats stats() { return machine->store().stats(); }

  void cut_power() {
    machine = std::make_unique<Machine>(machine->after_power_cut(Cut::loses_all, 0));
    must(machine->open());
  }
  void flush_and_cut_power() {
    must(machine->store().flush());
    cut_power();
  }

  std::uint64_t offset_of_value(std::size_t number) {
    return machine->disk().contents().find(numbered_value(number, 20));
  }

  void fail(Step::Kind kind, std::uint64_t offset = 0, std::uint64_t size = TiB) {
    machine->disk().set_hook([=](const Step& step) {
      return step.kind == kind && step.touches(offset, size) ? EIO : 0;
    });
  }

  std::unique_ptr<Machine> machine = std::make_unique<Machine>();
};

TEST_F(Damage, LostOrDamagedMetadataIsRebuiltFromTheLog) {
  Model model;
  Workload workload(model, 1);
  workload.flush(machine->store());
  const auto stale = machine->after_kill().metadata;
  for (int i = 0; i < 1500; ++i) workload.step(machine->store());
  workload.close(machine->store());
  const std::string sound = machine->after_kill().metadata.value();

  Machine other;
  must(other.open(16 * MiB));
  put_numbered(must(other.store().directory(Model::directory_of(0))), 10, 100);
  must(other.store().close());

  std::vector<std::optional<std::string>> files = {std::nullopt,
                                                   "",
                                                   sound.substr(0, 5000),
                                                   sound.substr(0, 8192),
                                                   std::string(sound.size(), '\0'),
                                                   stale,
                                                   other.after_kill().metadata};
  for (std::size_t page = 0; page < std::min<std::size_t>(sound.size(), 48 * KiB); page += 4096) {
    for (const std::size_t offset : {13, 17, 4090})
      (*files.emplace_back(sound))[page + offset] ^= 4;
  }
  for (const auto& file : files) {
    SCOPED_TRACE(&file - files.data());
    Machine next({machine->disk().after_kill(), file});
    must(next.open());
    Model(model).check_recovered(next.store());
    must(next.store().close());
    EXPECT_TRUE(next.after_kill().metadata.has_value());
  }
}

TEST_F(Damage, AChangedByteCostsOneObjectAndIsCountedOnce) {
  put_numbered(directory(), 200, 1000);
  flush_and_cut_power();
  machine->disk().flip_bit(offset_of_value(77));

  EXPECT_EQ(value_of(directory(), "77"), "miss");
  EXPECT_EQ(value_of(directory(), "77"), "miss");
  EXPECT_EQ(count_numbered(directory(), 200, 1000), 199);
  EXPECT_EQ(stats().counters.damaged_records, 1);
  must(directory().put("77", "again"));
  flush_and_cut_power();
  EXPECT_EQ(value_of(directory(), "77"), "again");
}

TEST_F(Damage, AChangedByteAnywhereCostsAtMostOneObjectAndBringsNoneBack) {
  put_numbered(directory(), 60, 900);
  must(machine->store().flush());
  for (int i = 50; i < 60; ++i) must(directory().remove(std::to_string(i)));
  must(machine->store().close());
  const std::string bytes = machine->disk().contents();
  int tried = 0;
  for (std::size_t offset = 0; offset < bytes.size(); ++offset) {
    // Headers, summaries and the journal are where the bytes are not those of the values.
    if (bytes[offset] == 0 || std::string_view("<>0123456789").find(bytes[offset]) != bytes.npos ||
        ++tried % 7 != 0) {
      continue;
    }
    Machine next({machine->disk().after_kill()});
    next.disk().flip_bit(offset, tried % 8);
    must(next.open());
    const Directory found = must(next.store().find_directory("d"));
    const std::size_t held = count_numbered(found, 50, 900);
    ASSERT_GE(held, 49) << offset;
    ASSERT_EQ(count_numbered(found, 60, 900), held) << offset;
  }
  EXPECT_GT(tried, 1000);
}

TEST_F(Damage, AnUnreadableRangeIsRetiredAndTheRestKeepsServing) {
  put_numbered(directory(), 500, 2000);
  flush_and_cut_power();
  fail(Step::Kind::read, offset_of_value(250), 1);
  EXPECT_FALSE(directory().get("250"));
  EXPECT_GE(count_numbered(directory(), 500, 2000), 500 - 2 * stats().extent_size / 2000);
  EXPECT_GT(stats().io_errors, 0);

  for (int round = 0; round < 12; ++round) put_numbered(directory(), 500, 2000);
  flush_and_cut_power();
  EXPECT_EQ(stats().retired_extents, 1);
  EXPECT_EQ(count_numbered(directory(), 500, 2000), 500);
}

TEST_F(Damage, AnExtentThatCouldNotBeReadAtOpenBringsNothingBackLater) {
  put_numbered(directory(), 100, 2000);
  must(machine->store().close());
  const std::uint64_t middle = offset_of_value(50);
  fail(Step::Kind::read, middle / (32 * KiB) * (32 * KiB), 32 * KiB);
  must(machine->open());
  EXPECT_GT(count_numbered(directory(), 100, 2000), 70);
  for (int i = 0; i < 100; ++i) must(directory().remove(std::to_string(i)));
  flush_and_cut_power();
  EXPECT_EQ(count_numbered(directory(), 100, 2000), 0);
}

TEST_F(Damage, AnUnwritableRangeIsRetiredAndTheRestKeepsServing) {
  fail(Step::Kind::write, 3 * MiB, 100 * KiB);
  for (std::size_t i = 0; i < 6000; ++i) {
    std::ignore = directory().put(std::to_string(i % 500), numbered_value(i % 500, 4000));
  }
  std::ignore = machine->store().flush();
  const std::uint64_t retired = stats().retired_extents;
  EXPECT_THAT(retired, ::testing::AllOf(::testing::Ge(3), ::testing::Le(5)));

  const std::uint64_t errors = stats().io_errors;
  for (int round = 0; round < 6; ++round) put_numbered(directory(), 500, 4000);
  EXPECT_EQ(stats().io_errors, errors);
  flush_and_cut_power();
  EXPECT_EQ(stats().retired_extents, retired);
  EXPECT_EQ(count_numbered(directory(), 500, 4000), 500);
}

TEST_F(Damage, RetiredExtentsStayRetiredWhenAStoreGrowsBackOverThem) {
  must(machine->store().resize(12 * MiB));
  fail(Step::Kind::write, 10 * MiB, 100 * KiB);
  for (std::size_t i = 0; i < 6000; ++i)
    std::ignore = directory().put(std::to_string(i % 500), numbered_value(i % 500, 4000));
  std::ignore = machine->store().flush();
  const std::uint64_t retired = stats().retired_extents;
  ASSERT_GT(retired, 0);

  must(machine->store().resize(8 * MiB));
  flush_and_cut_power();
  must(machine->store().resize(12 * MiB));
  EXPECT_EQ(stats().retired_extents, retired);
  recount(machine->store());
}

TEST_F(Damage, WhenEveryWriteFailsReadsGoOnAndWritesResumeAfterwards) {
  put_numbered(directory(), 200, 2000);
  must(machine->store().flush());
  fail(Step::Kind::write);
  int failures = 0;
  for (int i = 0; i < 1000; ++i) {
    failures += directory().put("new" + std::to_string(i), std::string(20'000, 'n')) ? 0 : 1;
  }
  EXPECT_GT(failures, 0);
  const Status flushed = machine->store().flush();
  ASSERT_FALSE(flushed);
  EXPECT_THAT(flushed.error().message(), ::testing::HasSubstr("Input/output error"));
  EXPECT_EQ(count_numbered(directory(), 200, 2000), 200);

  machine->disk().set_hook({});
  std::ignore = machine->store().flush();
  must(directory().put("later", "value"));
  flush_and_cut_power();
  EXPECT_EQ(count_numbered(directory(), 200, 2000), 200);
  EXPECT_EQ(value_of(directory(), "later"), "value");
  EXPECT_LT(stats().retired_extents, stats().extents / 4);
}

TEST_F(Damage, FlushedObjectsThatWereMovedOutliveAFailedSyncAfterWhichNoWriteSucceeds) {
  const std::string kept(500, 'k');
  const std::string churned(8000, 'c');
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    Machine failing({std::make_shared<SimulatedDisk>(seed)});
    must(failing.recover());
    const Directory files = must(failing.store().directory("files"));
    for (int i = 0; i < 900; ++i) {
      ASSERT_TRUE(files.put("churned", churned));
      ASSERT_TRUE(i % 3 != 0 || files.put(std::to_string(i), kept));
    }
    must(failing.store().flush());
    const std::uint64_t written = failing.store().stats().written_bytes;
    bool is_armed = false;
    bool has_failed = false;
    failing.disk().set_hook([&](const Step& step) {
      has_failed = has_failed || (is_armed && step.kind == Step::Kind::sync);
      return has_failed && step.kind != Step::Kind::read ? EIO : 0;
    });
    while (!has_failed) {
      (void)files.put("churned", churned);
      is_armed = failing.store().stats().written_bytes > written + MiB + seed * 50'000;
    }
    for (int i = 0; i < 900; i += 3) ASSERT_TRUE(files.get(std::to_string(i))) << seed << ": " << i;
  }
}

TEST_F(Damage, AProcessThatFollowsOneWhoseSyncFailedBuildsOnNothingThatWasLost) {
  for (std::uint64_t seed = 0; seed < 16; ++seed) {
    Machine first({std::make_shared<SimulatedDisk>(seed)});
    must(first.recover());
    ASSERT_TRUE(must(first.store().directory("d")).put("flushed", "1"));
    must(first.store().flush());
    ASSERT_TRUE(must(first.store().directory("d")).put("unflushed", std::string(100'000, 'x')));
    bool has_failed = false;
    std::optional<Remains> remains;
    first.disk().set_hook([&](const Step& step) {
      if (has_failed && !remains) remains = first.after_kill();
      has_failed = has_failed || step.kind == Step::Kind::sync;
      return has_failed ? EIO : 0;
    });
    ASSERT_FALSE(first.store().flush());

    machine = std::make_unique<Machine>(*remains);
    must(machine->open());
    ASSERT_TRUE(directory().put("later", "2"));
    flush_and_cut_power();
    ASSERT_TRUE(directory().get("flushed") && directory().get("later")) << seed;
  }
}

TEST_F(Damage, AChangedByteInAPartCostsThatPartAlone) {
  const std::uint64_t part = machine->store().part_size();
  std::string value(6 * part, 'x');
  value.replace(3 * part + 100, 20, numbered_value(1, 20));
  ASSERT_TRUE(directory().put("key", value));
  must(machine->store().flush());
  machine->disk().flip_bit(offset_of_value(1), 0);
  EXPECT_TRUE(directory().get("key").missed());
  EXPECT_EQ(stats().counters.damaged_records, 1U);
  const Reader reader = must(directory().peek("key"));
  EXPECT_EQ(reader.held_from(0), 3 * part);
  EXPECT_EQ(reader.held_from(4 * part), 2 * part);
}

TEST_F(Damage, AnOverwriteThatIsDeclinedOrFailsHalfwayLeavesNoOldValue) {
  for (const char* key : {"declined", "abandoned", "failed"}) must(directory().put(key, "old"));
  must(machine->store().flush());

  EXPECT_TRUE(directory().put("declined", std::string(9 * MiB, 'n')).declined());
  must(must(directory().write("abandoned")).append(std::string(100 * KiB, 'n')));
  Writer writer = must(directory().write("failed"));
  must(writer.append(std::string(100 * KiB, 'n')));
  fail(Step::Kind::write);
  std::ignore = writer.append(std::string(3 * MiB, 'n'));
  std::ignore = machine->store().flush();
  EXPECT_FALSE(writer.commit());
  machine->disk().set_hook({});
  std::ignore = machine->store().flush();

  for (int life = 0; life < 2; ++life) {
    for (const char* key : {"declined", "abandoned", "failed"}) {
      EXPECT_EQ(value_of(directory(), key), "miss") << key;
    }
    flush_and_cut_power();
  }
}

TEST_F(Damage, RemovedObjectStaysRemovedAfterTheExtentOfItsNewerVersionIsFreed) {
  put_numbered(directory(), 100, 1000, {.pin = true});
  must(machine->store().flush());
  must(directory().put("50", "newer"));
  must(directory().remove("50"));
  for (int i = 0; i < 600; ++i) must(directory().put("churn", std::string(40 * KiB, 'c')));
  must(machine->store().flush());
  ASSERT_NE(offset_of_value(50), std::string::npos);
  ASSERT_EQ(machine->disk().contents().find("50newer"), std::string::npos);

  Machine rebuilt({machine->after_power_cut(Cut::loses_all, 0).disk});
  must(rebuilt.open());
  EXPECT_EQ(value_of(must(rebuilt.store().directory("d")), "50"), "miss");
  EXPECT_EQ(rebuilt.store().stats().objects, 100);
}

TEST_F(Damage, NoCrashMakesTheStoreForgetItsWriteBudget) {
  const Options options{.write_budget = 12 * MiB};
  std::uint64_t written = 0;
  for (int life = 0; life < 30; ++life) {
    // Some lives are flushed and lose their power, and others are just killed.
    const bool flushed = life % 2 == 0;
    Remains remains =
        life % 2 == 1 ? machine->after_power_cut(Cut::loses_all, 0) : machine->after_kill();
    if (life % 3 == 0) remains.metadata.reset();
    machine = std::make_unique<Machine>(std::move(remains));
    must(machine->open(0, options));
    machine->disk().set_hook([&](const Step& step) {
      written += step.kind == Step::Kind::write ? step.size : 0;
      return 0;
    });
    for (int i = 0; i < 100; ++i) {
      std::ignore = directory().put(std::to_string(life * 100 + i), std::string(10'000, 'x'),
                                    {.pin = life < 4, .prior_requests = 100});
    }
    if (flushed) must(machine->store().flush());
  }
  EXPECT_LE(written, options.write_budget);
  EXPECT_GT(written, options.write_budget * 2 / 3);
  machine.reset();
}

TEST_F(Damage, APurgeIsQuickSparesOthersAndLastsThroughACrash) {
  put_numbered(directory(), 20'000, 10);
  put_numbered(must(machine->store().directory("other")), 100, 1000);
  must(machine->store().flush());
  std::uint64_t moved = 0;
  machine->disk().set_hook([&](const Step& step) {
    moved += step.size;
    return 0;
  });
  must(directory().purge());
  flush_and_cut_power();
  EXPECT_LT(moved, 64 * KiB);
  EXPECT_EQ(count_numbered(directory(), 20'000, 10), 0);
  EXPECT_EQ(count_numbered(must(machine->store().directory("other")), 100, 1000), 100);
}

TEST_F(Damage, LosingEitherEndOfAFullStoreCostsOnlyTheObjectsThere) {
  // Small objects that are rewritten make a journal of several extents.
  std::mt19937 random(1);
  for (std::size_t round = 0; round < 16; ++round) {
    const std::size_t size = round % 8 < 4 ? 8000 : 40;
    for (std::size_t i = 0; i < (size == 40 ? 8000 : 700); ++i) {
      const std::string key = std::to_string(random() % 20'000);
      ASSERT_FALSE(directory().put(key, std::string(size, 'x')).failed());
      ASSERT_TRUE(i % 10 != 0 || directory().remove(key));
    }
    must(machine->store().flush());
    const Remains cut = machine->after_kill();
    must(cut.disk->resize(8 * MiB - (round % 2 == 0 ? MiB / 2 : 6 * MiB)));
    const Remains zeroed = machine->after_kill();
    const std::string zeros(6 * MiB, '\0');
    io::Write write{format::first_extent_offset, zeros};
    zeroed.disk->write({&write, 1});
    for (const Remains& remains : {cut, zeroed}) {
      Machine next(remains);
      next.log = [&](LogLevel /*level*/, std::string_view message) {
        EXPECT_THAT(std::string(message), ::testing::Not(::testing::HasSubstr("journal"))) << round;
      };
      must(next.open());
      EXPECT_TRUE(next.store().find_directory("d")) << round;
    }
  }
}

}  // namespace
}  // namespace allot::test
