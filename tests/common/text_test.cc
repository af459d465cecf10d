#include "common/text.h"

#include <gtest/gtest.h>

#include <cmath>
#include <sstream>

#include "common/json_writer.h"
#include "common/table.h"

namespace allot::common {
namespace {

using namespace std::string_view_literals;

TEST(Text, OverlongSurrogateAndCutSequencesAreNotUtf8) {
  EXPECT_TRUE(is_utf8("añ€😀"));
  for (const auto* bytes : {"\xc0\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82", "\x80"}) {
    EXPECT_FALSE(is_utf8(bytes));
  }
}

TEST(Text, NothingPrintableSteersATerminal) {
  EXPECT_EQ(printable("é\x1b[2J\n\0\xff\\"sv), R"(é\x1b[2J\x0a\x00\xff\\)");
  EXPECT_EQ(printable("\xc2\x9b\xe2\x80\x8f"), R"(\xc2\x9b\xe2\x80\x8f)");
  EXPECT_EQ(printable_message("\\x0a\n"), R"(\x0a\x0a)");
}

TEST(Text, MarkupBecomesEntities) {
  EXPECT_EQ(html_text("<a b=\"'&\xff"), R"(&#60;a b=&#34;&#39;&#38;\xff)");
}

TEST(Text, IsCutBetweenCharacters) {
  EXPECT_EQ(shorten("ééé", 3), "ééé");
  EXPECT_EQ(shorten("éééé", 3), "éé…");
}

TEST(JsonWriter, KeepsEveryByteAndStaysWellFormed) {
  std::ostringstream out;
  JsonWriter json(out);
  json.object().field("key", "\"\n\xff").field("gain", NAN).field("max", std::optional<int>());
  json.array("rows").value(1).value(true).object().end().value(0.5).end().end();
  EXPECT_EQ(out.str(), R"({"key":"\"\u000a\ufffd","key_hex":"220aff","gain":null,"max":null,)"
                       R"("rows":[1,true,{},0.5]})"
                       "\n");
}

TEST(Table, AlignsPrintableCells) {
  Table table({"name", ">size"});
  table.add({"é\n", "7"});
  std::ostringstream out;
  table.print(out);
  EXPECT_EQ(out.str(), "name   size\né\\x0a     7\n");
}

}  // namespace
}  // namespace allot::common
