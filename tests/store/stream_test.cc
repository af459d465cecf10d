#include "store/fixture.h"

namespace allot::test {
namespace {

class StreamTest : public StoreTest {};

TEST_F(StreamTest, ReadersSeeTheOldValueUntilTheCommit) {
  ASSERT_TRUE(directory().put("key", "old"));
  const std::string value = bytes_for(1, 300'000);
  Writer writer = must(directory().write("key"));
  ASSERT_TRUE(writer.append(value));
  EXPECT_EQ(value_of(directory(), "key"), "old");
  ASSERT_TRUE(writer.commit());
  EXPECT_EQ(value_of(directory(), "key"), value);
  EXPECT_TRUE(writer.append("more").failed());
}

TEST_F(StreamTest, AWriterThatIsDroppedLeavesNoValueAndNoBytes) {
  ASSERT_TRUE(directory().put("key", "old"));
  ASSERT_TRUE(must(directory().write("key")).append(bytes_for(1, 300'000)));
  EXPECT_EQ(value_of(directory(), "key"), std::nullopt);
  EXPECT_EQ(store().stats().held_bytes, 0U);
}

TEST_F(StreamTest, AWriterMustAppendTheSizeThatItAnnounced) {
  Writer too_few = must(directory().write("key", 10));
  ASSERT_TRUE(too_few.append("123456789"));
  EXPECT_EQ(too_few.commit().error().code(), ErrorCode::invalid_argument);
  Writer too_many = must(directory().write("key", 10));
  EXPECT_TRUE(too_many.append("12345678901").failed());
  EXPECT_TRUE(too_many.commit().failed());
  EXPECT_EQ(value_of(directory(), "key"), std::nullopt);
}

TEST_F(StreamTest, AnObjectOfMostOfTheStorePushesOutAllElseAndNotItself) {
  ASSERT_TRUE(directory().configure({.policy = "last-update"}));
  for (int i = 0; i < 3000; ++i) request(directory("b"), i % 900, 8000);
  const std::string value = bytes_for(1, 6 * MiB);
  Writer writer = must(directory().write("key", value.size()));
  ASSERT_FALSE(writer.append(value).failed());
  const PutResult result = writer.commit();
  ASSERT_TRUE(result) << static_cast<int>(result.reason());
  EXPECT_TRUE(value_of(directory(), "key") == value);
}

TEST_F(StreamTest, AnEndlessWriterIsDeclinedAndTheStoreGoesOn) {
  Writer writer = must(directory().write("key"));
  PutResult result;
  for (int i = 0; i < 100 && result; ++i) result = writer.append(bytes_for(i, 100'000));
  EXPECT_EQ(result.reason(), Declined::too_large);
  EXPECT_EQ(writer.commit().reason(), Declined::too_large);
  EXPECT_TRUE(directory().put("other", bytes_for(1, MiB)));
}

TEST_F(StreamTest, AReaderKeepsItsVersionThroughReplacementPurgeAndEviction) {
  const std::string value = bytes_for(1, 500'000);
  ASSERT_TRUE(directory().put("replaced", value));
  ASSERT_TRUE(directory().put("evicted", value));
  ASSERT_TRUE(directory("b").put("purged", value));
  const std::vector readers{must(directory().open("replaced")), must(directory().open("evicted")),
                            must(directory("b").open("purged"))};
  ASSERT_TRUE(directory().put("replaced", "new"));
  ASSERT_TRUE(directory("b").purge());
  for (int i = 0; i < 4000; ++i) request(directory(), i, 8000);
  for (const Reader& reader : readers) EXPECT_TRUE(must(reader.read({})).bytes() == value);
}

TEST_F(StreamTest, ADeclaredObjectServesJustThePartsThatWereFilled) {
  const std::uint64_t part = store().part_size();
  const std::string value = bytes_for(1, 4 * part + 100);
  {
    const Reader reader = must(directory().declare("key", value.size()));
    EXPECT_EQ(reader.missing_from(0), value.size());
    ASSERT_TRUE(reader.fill(3 * part, value.substr(3 * part)));
    ASSERT_TRUE(reader.fill(0, value.substr(0, part)));
    EXPECT_TRUE(reader.fill(1, value.substr(1, part)).failed());
    EXPECT_TRUE(reader.fill(part, value.substr(part, 10)).failed());
    EXPECT_TRUE(reader.fill(4 * part, value.substr(0, part)).failed());
  }
  reopen();
  const Reader reader = must(directory().open("key"));
  EXPECT_EQ(reader.held_from(10), part - 10);
  EXPECT_EQ(reader.missing_from(part), 2 * part);
  EXPECT_EQ(reader.held_from(3 * part), part + 100);
  EXPECT_EQ(value_of(directory(), "key"), std::nullopt);
  EXPECT_EQ(value_of(directory(), "key", {.offset = 3 * part + 5}), value.substr(3 * part + 5));
  ASSERT_TRUE(directory().list([&](const ListedObject& object) {
    EXPECT_EQ(object.held_bytes, 2 * part + 100);
    return true;
  }));
  ASSERT_TRUE(reader.fill(0, value));
  EXPECT_EQ(value_of(directory(), "key"), value);
}

TEST_F(StreamTest, AnObjectLargerThanTheStoreCanBeHeldInPart) {
  const Reader reader = must(directory().declare("key", limits::max_object_size));
  const std::string last = bytes_for(1, store().part_size());
  ASSERT_TRUE(reader.fill(limits::max_object_size - last.size(), last));
  EXPECT_EQ(value_of(directory(), "key", {.offset = limits::max_object_size - last.size()}), last);
  EXPECT_EQ(directory().get("key").error().code(), ErrorCode::limit);
}

TEST_F(StreamTest, AVersionThatWasReplacedTakesNoMorePartsOrMetadata) {
  const Reader reader = must(directory().declare("key", store().part_size()));
  ASSERT_TRUE(directory().put("key", "new"));
  EXPECT_EQ(reader.fill(0, bytes_for(1, store().part_size())).reason(), Declined::superseded);
  EXPECT_EQ(reader.amend({.metadata = "late"}).reason(), Declined::superseded);
  EXPECT_EQ(value_of(directory(), "key"), "new");
}

TEST_F(StreamTest, AmendingPinsAnObjectAndAmendingAgainLetsItGo) {
  ASSERT_TRUE(directory().configure({.policy = "last-request"}));
  const std::string value = bytes_for(1, 200'000);
  ASSERT_TRUE(directory().put("key", value, {.ttl = std::chrono::seconds(1)}));
  ASSERT_TRUE(must(directory().peek("key")).amend({.metadata = "kept", .pin = true}));
  now_ += std::chrono::hours(1);
  for (int i = 0; i < 3000; ++i) request(directory(), i, 8000);
  EXPECT_TRUE(must(must(directory().peek("key")).read({})).bytes() == value);

  ASSERT_TRUE(must(directory().peek("key")).amend({}));
  EXPECT_EQ(store().stats().pinned_bytes, 0U);
  for (int i = 3000; i < 7000; ++i) request(directory(), i, 8000);
  EXPECT_TRUE(directory().get("key").missed());
}

TEST_F(StreamTest, AWriterThatReplacesAPinLeavesItReadableThoughPinsAreFull) {
  const std::string old = bytes_for(1, 700'000);
  ASSERT_TRUE(directory().put("key", old, {.pin = true}));
  for (int i = 0; directory().put(key_for(i), std::string(10'000, 'x'), {.pin = true});) ++i;
  const std::string value = bytes_for(2, old.size());
  Writer writer = must(directory().write("key", value.size(), {.pin = true}));
  ASSERT_TRUE(writer.append(value));
  EXPECT_TRUE(value_of(directory(), "key") == old);
  ASSERT_TRUE(writer.commit());
  EXPECT_TRUE(value_of(directory(), "key") == value);
}

}  // namespace
}  // namespace allot::test
