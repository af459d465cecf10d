#include "trace/trace.h"

#include <allot/limits.h>
#include <fmt/format.h>
#include <gmock/gmock.h>
#include <zlib.h>
#include <zstd.h>

#include <set>
#include <string>
#include <vector>

#include "reading.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;

std::string gzip(std::string plain) {
  z_stream stream{};
  deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, plain.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(plain.data());
  stream.avail_in = plain.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

std::string zstd(std::string plain) {
  std::string packed(ZSTD_compressBound(plain.size()), '\0');
  packed.resize(ZSTD_compress(packed.data(), packed.size(), plain.data(), plain.size(), 1));
  return packed;
}

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

std::string oracle_record(std::uint32_t time, std::uint64_t id, std::uint32_t size,
                          std::int64_t next) {
  std::string bytes;
  const auto append = [&](std::uint64_t value, int count) {
    for (int i = 0; i < count; ++i) bytes += static_cast<char>(value >> (8 * i));
  };
  append(time, 4);
  append(id, 8);
  append(size, 4);
  append(next, 8);
  return bytes;
}

const std::string plain_table = "time,directory,key,size\n1,a,x,10\n2.5,b,y,2000\n";
const std::vector<std::string> plain_requests{"1|a|x|10", "2.5|b|y|2000"};

TEST(Table, GivesTheSameRequestsHoweverItWasSaved) {
  for (
      const auto& saved : {
          plain_table,
          "time,directory,key,size\n1e0,a,x,1e1\n25E-1,b,y,2E+03\n"s,
          "\xef\xbb\xbftime,directory,key,size\r\n1,a,x,10\r\n2.5,b,y,2000"s,
          "time,directory,key,size\r1,a,x,10\r2.5,b,y,2000\r"s,
          "sep=;\nTime;Directory;Key;Size\n1;a;x;10,0\n2,5;b;y;2.000\n"s,
          "SIZE\tKEY\tnote\tDIRECTORY\tTIME\n10\tx\t\ta\t1\n2000\ty\tz\tb\t2.5\n"s,
          "\"time\",\"directory\",\"key\",\"size\"\n\"1\",\"a\",\"x\",\"10\"\n2.5,b,y,\"2,000\"\n"s,
          "Cache \"size, by key,,,\n\ntime,directory,key,size,,\n\n1, a , x ,10,,\n,,,\n2.5,b,y,2kB\n"s,
          "timestamp,tenant,Object ID,Size (bytes)\n1970-01-01T00:00:01Z,a,x,10\n"
          "1970-01-01 01:00:02.5+01:00,b,y,2000.0\n"s,
          "time,directory,key,size\n1,a,x,10\n\xef\xbb\xbftime,directory,key,size\n2.5,b,y,2000\n"s,
      }) {
    const auto reading = read_all(saved);
    EXPECT_EQ(reading.requests, plain_requests) << saved << reading.error;
    EXPECT_EQ(reading.summary.skipped_lines, 0U);
  }
}

TEST(Table, InUtf16IsReadAsUtf8) {
  for (const bool big_endian : {false, true}) {
    for (const std::u16string mark : {u"", u"\ufeff"}) {
      EXPECT_THAT(read_all(utf16(mark + u"key\tsize\r\né😀\t7\r\n", big_endian)).requests,
                  ElementsAre("-1|all|é😀|7"));
    }
  }
  EXPECT_THAT(read_all(utf16(u"\ufeffkey,size\nk,1\n", false) + 'x').error, HasSubstr("UTF-16"));
}

TEST(Table, QuotesKeepDelimitersQuotesSpacesAndNewlines) {
  EXPECT_THAT(read_all("directory,key,note,size\nd,\" a,\"\"b\"\"\nc\",\"\n\n\",1\nd,5\" disk,,2\n")
                  .requests,
              ElementsAre("-1|d| a,\"b\"\nc|1", "-1|d|5\" disk|2"));
}

TEST(Table, RowsThatCrossBuffersAreWhole) {
  std::string table = "directory,key,size\r\n";
  std::vector<std::string> expected;
  for (int i = 0; i < 20'000; ++i) {
    table += fmt::format("d{0},\"k\r\n{0}\",{0}\r\n", i);
    expected.push_back(fmt::format("-1|d{0}|k\n{0}|{0}", i));
  }
  EXPECT_EQ(read_all(table).requests, expected);
  EXPECT_EQ(read_all(gzip(table)).requests, expected);
  EXPECT_EQ(read_all(zstd(table)).requests, expected);
  EXPECT_EQ(read_all(utf16(std::u16string(table.begin(), table.end()), true)).requests, expected);
}

TEST(Table, BadRowFailsWithItsLineAndCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"3,a,k,\"12,5\"", "size \"12,5\" is not a whole number of bytes"},
      {"3,a,k,-1", "size \"-1\""},
      {"3,a,k,1.000", "size \"1.000\""},
      {"3,a,k,12,5", "the row has 5 cells but the header has 4"},
      {"3,a,k", "the size is missing"},
      {"01/02/2024,a,k,1", "time \"01/02/2024\""},
      {"3,a,,1", "the key is empty"},
      {"3,,k,1", "the directory is empty"},
      {"3,a,\"k,1", "a quote is not closed"},
      {"3,a,k,1099511627777", "the size is over the limit"},
      {"3,a," + std::string(limits::max_key_size + 1, 'k') + ",1", "the key is over the limit"},
      {"3," + std::string(256, 'd') + ",k,1", "the directory's name is over the limit"},
  };
  for (const auto& [row, cause] : cases) {
    EXPECT_THAT(read_all(plain_table + row + '\n').error, HasSubstr("trace:4: " + cause));
  }
}

TEST(Table, BadRowsAreCountedWhenSkippingIsAskedFor) {
  const auto reading =
      read_all(plain_table + "3,a,k,x\n4,a,,1\n5,a,k,1\n", {.skip_bad_lines = true});
  EXPECT_EQ(reading.summary.requests, 3U);
  EXPECT_EQ(reading.summary.skipped_lines, 2U);
  EXPECT_EQ(reading.summary.first_skipped_line, 4U);
  EXPECT_THAT(reading.summary.first_skipped_reason, HasSubstr("size \"x\""));
}

TEST(Table, DirectoryCanComeFromAnyColumnOrFromTheKey) {
  const std::string table = "Site Name,key,size\nblog,https://h/a/b?c/d,1\n";
  EXPECT_THAT(read_all(table, directory_by("column:site_name")).requests[0], HasSubstr("|blog|"));
  EXPECT_THAT(read_all(table, directory_by("path:5")).requests[0], HasSubstr("|a|"));
  EXPECT_THAT(read_all(table, directory_by("host")).requests[0], HasSubstr("|h|"));
  EXPECT_THAT(read_all(table, directory_by("column:other")).error,
              HasSubstr("no column \"other\""));
  EXPECT_THAT(read_all("key,size,Size\nk,1,2\n").error, HasSubstr("two columns are named"));
}

TEST(Table, RegroupingKeepsTheObjectsOfDifferentDirectoriesApart) {
  const std::string longest(limits::max_key_size - 1, 'k');
  const std::string table = fmt::format(
      "directory,key,size,site\na,b/c,1,s\nb,b/c,1,s\na/b,c,1,s\na,{0}1,1,s\na,{0}2,1,s\na,b/"
      "c,1,s\n",
      longest);
  for (const auto* rule : {"none", "path", "extension", "column:site"}) {
    std::set<std::string> keys;
    ASSERT_TRUE(read_buffer(table, directory_by(rule), [&](const Request& request) {
      EXPECT_LE(request.key.size(), limits::max_key_size);
      keys.emplace(request.key);
    }));
    EXPECT_EQ(keys.size(), 5U) << rule;
  }
  EXPECT_EQ(read_all(table, directory_by("column:directory")).requests, read_all(table).requests);
}

TEST(Table, OperationsAndLifetimesAreReadHoweverTheyAreSpelled) {
  for (const auto* saved : {
           "op,key,size,ttl\nset,k,5,3600\nget,k,5,0\nadd,k,6,1.5\ndelete,k,,\n",
           "Method,key,size,Lifetime\nPUT,k,5,1h\nGET,k,5,never\nSETNX,k,6,1500ms\nDELETE,k,-,\n",
           "Type;key;size;TTL (s)\nWrite;k;5;3 600\nRead;k;5;\nadd;k;6;1,5\nRemove;k;5;0\n",
           "cmd,key,value_size,ttl_ms\nw,k,5,3 600 000\nr,k,5,0\nadd,k,6,\"1,500\"\ndel,k,0,0\n",
           "operation,key,size,max-age\nset,k,5,3.6e3\ngets,k,5,0.0\nadd,k,6,1.500\ndelete,k,,\n",
       }) {
    const auto reading = read_all(saved);
    EXPECT_THAT(reading.requests, ElementsAre("-1|all|k|5 set 3600000ms", "-1|all|k|5",
                                              "-1|all|k|6 add 1500ms", "-1|all|k|0 delete"))
        << saved << reading.error;
    EXPECT_THAT(reading.summary.ignored_columns, ElementsAre());
    EXPECT_THAT(reading.summary.assumptions, ElementsAre(HasSubstr("a second apart")));
  }
}

TEST(Table, AnUnclearOperationOrLifetimeFails) {
  for (const auto& [row, error] : {std::pair{"frob;k;1;0", "operation \"frob\""},
                                   {";k;1;0", "operation \"\""},
                                   {"1;k;1;0", "operation \"1\""},
                                   {"set;k;;0", "the size is missing"},
                                   {"set;k;1;-1", "lifetime \"-1\""},
                                   {"set;k;1;3.600", "lifetime \"3.600\""},
                                   {"set;k;1;1e30", "up to 100 years"},
                                   {"set;k;1;1714564800", "looks like a date"}}) {
    EXPECT_THAT(read_all("op;key;size;ttl\n"s + row).error, HasSubstr(error));
  }
  for (const auto* table : {"time,key,size,ttl\n\"1,400\",k,1,5", "time;key;size;ttl\n1.400;k;1;5",
                            "key;size;cost\nk;1;1.400"}) {
    EXPECT_THAT(read_all(table).error, HasSubstr("or one for thousands")) << table;
  }
  EXPECT_THAT(read_all("time\tkey\tsize\n1,400\tk\t1").summary.assumptions,
              ElementsAre(HasSubstr("not for thousands")));
}

TEST(Table, WhatIsLeftOutIsNamed) {
  const auto reading = read_all(",method,key,size,type,ttl2\n0,GET,k,1,r,5\n1,HEAD,k,1,r,5\n");
  EXPECT_THAT(reading.requests, ElementsAre("-1|all|k|1"));
  EXPECT_THAT(reading.summary.ignored_columns, ElementsAre("column 1", "type", "ttl2"));
  EXPECT_EQ(reading.summary.first_skipped_reason, "the operation \"HEAD\" is not replayed");
  EXPECT_THAT(read_all("key,size,type\nk,1,png\n").summary.ignored_columns, ElementsAre("type"));
}

TEST(Table, OnlyRowsWhoseStatusSentTheObjectAreRequests) {
  const auto reading = read_all(
      "method,url,Status Code,bytes\nGET,/a,200,50\nGET,/a,304,-\nGET,/a,0,0\nPUT,/a,201,60\n"
      "PUT,/a,403,70\nGET,/b,206.0,10\nGET,/b,206,0\nGET,/c,200 OK,-\n");
  EXPECT_THAT(reading.requests,
              ElementsAre("-1|all|/a|50", "-1|all|/a|60 set", "-1|all|/b|0|0+10", "-1|all|/c|0"));
  EXPECT_EQ(reading.summary.skipped_lines, 4U);
  EXPECT_EQ(reading.summary.first_skipped_reason, "the status is 304, so the object was not sent");
  EXPECT_THAT(read_all("key,object size,status\nk,9,206\n").requests, ElementsAre("-1|all|k|9"));
  EXPECT_THAT(read_all("key,size,status\na,1,n/a\nb,1,2e2\n").summary.assumptions,
              ElementsAre(HasSubstr("before the first with an HTTP status")));
}

TEST(Table, ColumnsThatOnlyShareANameWithThoseOfALogAreIgnored) {
  for (const auto* rows : {"/a,1,HIT,a.test,x,soon,123\n/a,1,MISS,b.test,y,late,404\n",
                           "/a,1,0,a.test,x,soon,123\n/a,1,1,b.test,y,late,404\n"}) {
    const auto reading = read_all("key,size,status,host,query,ts,response\n"s + rows);
    EXPECT_THAT(reading.requests, ElementsAre("-1|all|/a|1", "-1|all|/a|1"));
    EXPECT_THAT(reading.summary.ignored_columns,
                ElementsAre("status", "host", "query", "ts", "response"));
  }
}

TEST(Table, ADateAndATimeOfDayAreOneTime) {
  EXPECT_THAT(read_all("date,time,key,size\n1970-01-02,00:00:01,k,1\n").requests,
              ElementsAre("86401|all|k|1"));
  EXPECT_THAT(read_all("date,time,key,size\n1970-01-02,5,k,1\n").requests,
              ElementsAre("5|all|k|1"));
}

TEST(Table, TheUserSaysWhichColumnIsWhich) {
  const std::string table = "when,blob,key,Weight (B),status,size\n3,b,k,7,404,9\n";
  EXPECT_THAT(read_all(table, with_columns("key=blob, Size=weight_b,time=when,status=")).requests,
              ElementsAre("3|all|b|7"));
  EXPECT_THAT(read_all(table, with_columns("time=then")).error,
              HasSubstr("no column \"then\", which --columns names; there are \"when\""));
  EXPECT_THAT(read_all(table, with_columns("key=name")).error, HasSubstr("no key named \"name\""));
  EXPECT_THAT(read_all("key,size,op\nk,1,7\n").error, HasSubstr("--columns"));
  for (const auto& [choices, error] : {std::pair{"key", "is not FIELD=NAME"},
                                       {"key=a,", "is not FIELD=NAME"},
                                       {"colour=a", "is not one of key, "},
                                       {"key=a,key=b", "is given twice"},
                                       {"key=2", "--log-format"}}) {
    EXPECT_THAT(parse_column_choices(choices).error().message(), HasSubstr(error));
  }
}

TEST(CacheLib, LeasesCountsAndTimesAreRead) {
  const std::string header = "op_time,key,key_size,op,op_count,size,cache_hits,ttl\n";
  const auto reading = read_all(header +
                                "70,f0,9,GET_LEASE,1,0,0,0\n70,f0,9,SET_LEASE,1,33,0,60\n"
                                "75,f0,9,GET,12,33,12,0\n76,f0,9,GET,0,33,0,0\n"
                                "77,f0,9,DELETE,2,0,0,0\n");
  EXPECT_THAT(reading.requests, ElementsAre("70|all|f0|0", "70|all|f0|33 set 60000ms",
                                            "75|all|f0|33 x12", "77|all|f0|0 delete x2"));
  EXPECT_EQ(reading.summary.requests, 16U);
  for (const auto* count : {"1000001", "1.5", "-1"}) {
    EXPECT_THAT(read_all(fmt::format("{}70,f0,9,GET,{},1,0,0\n", header, count)).error,
                HasSubstr("from 1 to 1,000,000"));
  }
}

TEST(Twitter, IsReadWithOrWithoutAHeader) {
  const std::string rows =
      "0,n:k,3,20,7,cas,60\n1,n:k,3,4,8,prepend,0\n1,n:k,3,1,8,decr,0\n2,n:j,3,0,7,get,0\n";
  const std::string header =
      "timestamp,anonymized key,key size,value size,client id,operation,TTL\n";
  for (const auto& saved : {rows, header + rows, zstd(rows)}) {
    const auto reading = read_all(saved);
    EXPECT_THAT(reading.requests, ElementsAre("0|all|n:k|20 replace 60000ms", "1|all|n:k|4 append",
                                              "1|all|n:k|0 incr", "2|all|n:j|0"));
    EXPECT_THAT(reading.summary.ignored_columns, ElementsAre("key size", "client id"));
    EXPECT_THAT(reading.summary.assumptions, ElementsAre(HasSubstr("found nothing")));
  }
  const auto cut = read_all("7,get,0\n" + rows).summary;
  EXPECT_EQ(cut.format, "twitter");
  EXPECT_EQ(cut.skipped_lines, 1U);
}

TEST(Table, ARangeHasAnOffsetAndALength) {
  const auto sized =
      read_all("key,size,Offset,Length\nk,100,10,20\nk,100,90,20\nk,100,5,\nk,100,,\n");
  EXPECT_THAT(sized.requests, ElementsAre("-1|all|k|100|10+20", "-1|all|k|100|90+10",
                                          "-1|all|k|100|5+95", "-1|all|k|100"));
  EXPECT_THAT(sized.summary.assumptions, ElementsAre());
  EXPECT_THAT(read_all("key,offset,length\nk,10,20\n").requests, ElementsAre("-1|all|k|0|10+20"));
  const auto blocks = read_all("key,offset,size\nk,10,20\n");
  EXPECT_THAT(blocks.requests, ElementsAre("-1|all|k|0|10+20"));
  EXPECT_THAT(blocks.summary.assumptions, ElementsAre(HasSubstr("taken as a range's length")));

  for (const auto& [row, error] : {std::pair{"k,100,100,1", "not within the size"},
                                   {"k,100,1,0", "the range is empty"},
                                   {"k,100,,5", "no offset"},
                                   {"k,100,-1,5", "offset \"-1\""},
                                   {"k,,1,", "the size is missing"},
                                   {"k,0,0,1", "an empty object"},
                                   {"k,,1TiB,1", "past the limit"}}) {
    EXPECT_THAT(read_all("key,size,offset,length\n"s + row + "\n").error, HasSubstr(error));
  }
}

TEST(OracleGeneral, IsRecognisedByItsContent) {
  const auto records = oracle_record(5, UINT64_MAX, 4096, 3) + oracle_record(6, 9, 0, -1) +
                       oracle_record(7, 8, 1, -2) + oracle_record(0xfeff, 7, 100, INT64_MAX);
  for (const auto& stored : {records, zstd(records)}) {
    const auto reading = read_all(stored);
    EXPECT_THAT(reading.requests,
                ElementsAre("5|all|18446744073709551615|4096", "7|all|8|1", "65279|all|7|100"));
    EXPECT_EQ(reading.summary.skipped_lines, 1U);
  }
  EXPECT_THAT(read_all(records + "abc").error, HasSubstr("has 3 of its 24 bytes"));
}

TEST(Compression, JoinedMembersAreOneTraceAndACutOneFails) {
  for (const auto pack : {gzip, zstd}) {
    EXPECT_EQ(read_all(pack(plain_table.substr(0, 30)) + pack(plain_table.substr(30))).requests,
              plain_requests);
    const auto packed = pack(plain_table);
    for (std::size_t size = 0; size < packed.size(); ++size) {
      EXPECT_NE(read_all(packed.substr(0, size)).error, "") << size;
    }
    EXPECT_NE(read_all(packed + "trailing junk").error, "");
  }
}

TEST(Trace, WhatIsNoTraceFailsWithTheCause) {
  EXPECT_EQ(read_all("").error, "trace: is empty");
  EXPECT_EQ(read_all("key,size\n\n").error, "trace: holds no requests");
  EXPECT_THAT(read_all("1,a,x,10\n").error, HasSubstr("no header"));
  EXPECT_THAT(read_all(std::string(4800, '\0')).error, HasSubstr("is not a trace"));
  EXPECT_THAT(read_all("PK\x03\x04").error, HasSubstr("save it as CSV"));
  EXPECT_THAT(read_all(std::string(3 * MiB, 'x')).error, HasSubstr("line 1 is over 1 MiB"));
}

TEST(Timestamp, EverySpellingOfOneMomentAgrees) {
  for (const auto* text : {"1714564800", "1714564800000", "1714564800000000", "1714564800000000000",
                           "2024-05-01T12:00:00Z", "2024-05-01 12:00", "2024/5/1 12:00:00 PM",
                           "2024-05-01T06:30:00.000-05:30", "01/May/2024:14:00:00 +0200"}) {
    EXPECT_EQ(seconds_of(parse_timestamp(text)), 1714564800) << text;
  }
  for (const auto* text : {"", "-1", "2024-02-30", "05/01/2024", "2024-05-01T25:00", "9999-01-01",
                           "01/Foo/2024", "99999999999999999999"}) {
    EXPECT_FALSE(parse_timestamp(text)) << text;
  }
}

}  // namespace
}  // namespace allot::trace
