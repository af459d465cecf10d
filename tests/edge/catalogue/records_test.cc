#include <gmock/gmock.h>

#include <filesystem>
#include <map>

#include "edge/catalogue/records_fixture.h"

namespace allot::edge {
namespace {

using RecordsFile = WithRecords;

std::map<std::string, std::string> rows_of(Records& records, const Records::Query& query) {
  std::map<std::string, std::string> rows;
  EXPECT_TRUE(records.scan(query, [&](const Records::Row& row) {
    EXPECT_TRUE(rows.emplace(row.name, row.value).second) << "visited twice";
    return true;
  }));
  return rows;
}

TEST_F(RecordsFile, NamesOfEveryLengthStayApartAcrossPages) {
  const std::string directory(255, 'd');
  std::map<std::string, std::string> written;
  Records::Batch batch;
  for (std::size_t size = 1; size < 8192; size += size < 600 ? 1 : 13) {
    for (const char last : {'a', 'b'}) {
      const std::string name = std::string(size, 'n') + last;
      batch.put(Table::entries, directory, name, written[name] = std::to_string(size) + last);
    }
  }
  ASSERT_TRUE(records->commit(batch));
  reopen();
  EXPECT_TRUE(rows_of(*records, {Table::entries, directory}) == written);
  for (const auto& [name, value] : written) {
    ASSERT_EQ(*records->get(Table::entries, directory, name), value);
  }
}

TEST_F(RecordsFile, AScanKeepsToItsTableAndDirectory) {
  Records::Batch batch;
  for (const char* name : {"1", "2", "3"}) batch.put(Table::entries, "a", name, "");
  batch.put(Table::entries, "a1", "x", "");
  batch.put(Table::usage, "a", "y", "");
  ASSERT_TRUE(records->commit(batch));
  EXPECT_THAT(rows_of(*records, {Table::entries, "a", "1"}),
              testing::ElementsAre(testing::Key("2"), testing::Key("3")));
  EXPECT_EQ(rows_of(*records, {Table::entries}).size(), 4);
}

TEST_F(RecordsFile, ACursorFindsWhatGetFindsInAnyOrder) {
  Records::Batch batch;
  for (int i = 100; i < 300; i += 3) batch.put(Table::usage, "a", std::to_string(i), "v");
  batch.put(Table::usage, "b", "299", "another directory's");
  ASSERT_TRUE(records->commit(batch));
  Records::Cursor cursor(*records, Table::usage, "a");
  for (const int step : {1, 97, 199}) {
    for (int i = 0; i < 200; ++i) {
      const int number = 100 + i * step % 200;
      const auto row = cursor.get(std::to_string(number));
      ASSERT_EQ(row ? *row : "none", number % 3 == 1 ? "v" : "none") << number;
    }
  }
}

TEST_F(RecordsFile, ADamagedFileIsSetAsideAndWorkGoesOn) {
  Records::Batch batch;
  for (int i = 0; i < 1000; ++i) batch.put(Table::entries, "a", std::to_string(i), "value");
  ASSERT_TRUE(records->commit(batch));
  records.reset();
  std::filesystem::resize_file(file, 9000);
  reopen();
  EXPECT_THAT(warnings, testing::ElementsAre(testing::HasSubstr("edge.lmdb.damaged")));
  EXPECT_TRUE(records->get(Table::entries, "a", "1").missed());
  ASSERT_TRUE(records->commit(batch));
  EXPECT_EQ(*records->get(Table::entries, "a", "1"), "value");
}

TEST_F(RecordsFile, AFileThatCannotBeOpenedFailsCallsUntilItCan) {
  file = folder / "missing" / "edge.lmdb";
  reopen();
  EXPECT_EQ(warnings.size(), 1);
  EXPECT_TRUE(records->get(Table::entries, "a", "1").failed());
  std::filesystem::create_directory(folder / "missing");
  records->retry_opening();
  EXPECT_TRUE(records->get(Table::entries, "a", "1").missed());
}

}  // namespace
}  // namespace allot::edge
