// seeds FOLDER: writes each target's first inputs, made by our own encoders, to FOLDER/TARGET/.
#include <zlib.h>
#include <zstd.h>

#include <filesystem>
#include <string>
#include <vector>

#include "format/bytes.h"
#include "format/journal.h"
#include "format/summary.h"
#include "format/superblock.h"
#include "mend.h"
#include "meta/database.h"
#include "remote/greeting.h"
#include "sample_image.h"
#include "support/files.h"
#include "support/temp_folder.h"
#include "target.h"

namespace allot::fuzz {
namespace {

using Seeds = std::vector<std::string>;
using format::RecordKind;

std::vector<format::Record> sample_records() {
  return {{{.kind = RecordKind::object, .cost = format::encode_cost(2)}, "key", "tag", "value"},
          {{.kind = RecordKind::object, .expires = 5}, "key", "", "value"},
          {{.kind = RecordKind::object}, "key", "", "value", true},
          {{.kind = RecordKind::head, .pinned = true, .complete = true, .position = 99}, "key"},
          {{.kind = RecordKind::part, .position = 1, .expires = 2}, "", "", "part"}};
}

Seeds record_seeds() {
  Seeds seeds;
  for (const format::Record& record : sample_records()) {
    std::string& bytes = seeds.emplace_back(record.header_size(), '\0');
    encode_record_header(sample_store, sample_place, record, body_hash(record), bytes.data());
    bytes.append(record.key).append(record.metadata).append(record.value).resize(record.size());
  }
  return seeds;
}

std::string summary_seed() {
  format::SummaryEntries entries(format::extent_header_size);
  std::uint32_t offset = format::extent_header_size;
  for (const format::Record& record : sample_records()) {
    const auto size = static_cast<std::uint32_t>(record.size());
    entries.append({record.attributes, record_hash(sample_store, record), offset, size});
    offset += size + format::record_alignment;
  }
  return entries.encode(sample_store, sample_place.generation, 4096);
}

std::string version1_summary_seed() {
  std::string bytes(32 + format::summary_trailer_size, '\0');
  format::store(bytes.data(), RecordKind::object);
  format::store<std::uint32_t>(&bytes[4], 48);
  format::store<std::uint32_t>(&bytes[32], 32);
  format::store<std::uint32_t>(&bytes[36], 4096);
  format::store(&bytes[40], sample_place.generation);
  return bytes;
}

std::string journal_seed() {
  const format::StoredSettings settings{.weight = 2, .policy = "auto"};
  return format::encode_journal_page(
      {.serial = 2,
       .durable = 1,
       .opens_snapshot = true,
       .entries = {format::Removals{sample_place.generation, {128, 256}},
                   format::DirectoryEntry{format::DirectoryId{1}, "plain"},
                   format::DirectoryEntry{format::DirectoryId{2}, "set", settings},
                   format::Retirement{sample_extent}, format::Drop{"gone"},
                   format::Free{sample_extent, sample_place.generation}}});
}

/// The file after each of a few commits, which give it branches, overflow pages and free lists.
Seeds metadata_seeds() {
  const test::TempFolder folder;
  const auto database = meta::Database::open(folder / "metadata", meta::Access::write_unsynced);
  Seeds seeds;
  for (std::size_t round = 0; round < 5; ++round) {
    const std::vector<meta::Change> changes = {
        {"a" + std::to_string(round), std::string(round * 700, 'a')},
        {"b" + std::to_string(round), std::string(1000, 'b')}};
    require(database && (*database)->commit(changes), "a seed can be made");
    seeds.push_back(test::read_file(folder / "metadata"));
  }
  return seeds;
}

Seeds saved_state_seeds() {
  Seeds seeds;
  for (const meta::Change& change : make_sample_image().metadata) seeds.push_back(*change.value);
  return seeds;
}

/// Each way of using the store, with room for three changes that change nothing yet.
Seeds store_seeds() {
  Seeds seeds;
  for (char choice = 0; choice < 4; ++choice) seeds.push_back(choice + std::string(12, '\0'));
  return seeds;
}

std::string gzipped(const std::string& text) {
  const test::TempFolder folder;
  gzFile file = gzopen((folder / "text").c_str(), "wb");
  gzwrite(file, text.data(), static_cast<unsigned>(text.size()));
  gzclose(file);
  return test::read_file(folder / "text");
}

Seeds log_seeds() {
  const std::string fields =
      "#Fields: date time cs(Host) cs-uri-stem cs-uri-query sc-status sc-bytes sc-range-start\n"
      "2024-05-01 12:00:00 h \"/a\" b 200 9 -\n2024-05-01\t12:00:01\th\t/a\t-\t206\t5\t2\n";
  const std::string json =
      R"({"ts":1.5,"request":{"method":"GET","host":"h","uri":"/a"},"size":5,"status":206,)"
      R"("resp_headers":{"Content-Range":["bytes 1-5/9"]}})";
  const std::string envoy =
      R"([2024-05-01T12:00:00Z] "GET /a HTTP/2" 200 - 0 9 1 1 "::1" "b" "c" "h" "d")";
  const std::string s3 =
      R"(o b [01/May/2024:12:00:00 +0000] ::1 - r REST.GET.OBJECT k "GET /k HTTP/1.1" 206 - 5 9)";
  const std::string balancer =
      R"(h2 2024-05-01T12:00:00Z b 10.0.0.1:1 - 0 0 0 200 200 1 9 "GET http://h/a HTTP/2.0")";
  const std::string squid = "1.5  2 ::1 TCP_HIT/200 9 GET http://h/a - NONE/- -\n";
  const std::string counted = "op_time,key,op,op_count,size,status\n1,k,GET_LEASE,3,9,200\n";
  return {fields, json, envoy, s3, balancer, squid, counted};
}

Seeds trace_seeds() {
  const std::string table =
      "time,directory,key,size\n1.5,a,/x/y.png?z,100\n2024-05-01T12:00:00+02:00,b,\"q\"\"\n\",7\n";
  const std::string log =
      "a.example 192.0.2.1 - - [01/May/2024:12:00:00 +0200] \"GET /a/b.css HTTP/1.1\" 200 512\n";
  std::string utf16 = "\xff\xfe";
  for (const char letter : table) format::append<std::uint16_t>(utf16, letter & 0x7f);
  std::string zstd(ZSTD_compressBound(table.size()), '\0');
  zstd.resize(ZSTD_compress(zstd.data(), zstd.size(), table.data(), table.size(), 1));
  std::string oracle_general;
  for (std::uint32_t request = 1; request <= 4; ++request) {
    format::append(oracle_general, request);
    format::append<std::uint64_t>(oracle_general, request);
    format::append<std::uint32_t>(oracle_general, 4096);
    format::append<std::int64_t>(oracle_general, -1);
  }
  const std::string twitter = "0,a:b,3,10,1,set,60\n1,a:b,3,0,2,get,0\n";
  const std::string changes = "op;dir;key;size;TTL (ms)\nadd;a;k;1;1,5\nDEL;a;k;;\n";
  Seeds seeds = {table, twitter, changes,        log,           log.substr(10),
                 utf16, zstd,    gzipped(table), oracle_general};
  for (const std::string& seed : log_seeds()) seeds.push_back(seed);
  for (std::string& seed : seeds) seed.insert(0, 1, '\0');
  // These start with a log format and a choice of columns.
  seeds.emplace_back(
      "\x60$a [$time_local] \"$request\" $status $n $http_range\nsize=n\n"
      "::1, ::2 [01/May/2024:12:00:00 +0200] \"GET /a HTTP/2\" 206 5 bytes=1-5\n");
  seeds.emplace_back("\x60\nkey=a.b,size=c,status=\n{\"a\":{\"b\":[1]},\"c\":2}\n");
  return seeds;
}

// A frame with those fields and that body.
std::string frame(std::string_view body, const auto&... fields) {
  remote::Encoder head;
  head(std::uint64_t{body.size()}, fields...);
  remote::Encoder framed;
  framed(head.bytes);
  return framed.bytes.append(body);
}

std::vector<std::string> message_seeds() {
  using remote::Address;
  const std::string magic = "allot-share";
  const std::string key = "key";
  const auto call = [](std::uint8_t number, Address address, const auto&... arguments) {
    return frame(number == 2 || number == 36 || number == 38 || number == 40 ? "value" : "", number,
                 address, arguments...);
  };
  const std::string start = '\0' +
                            frame("", magic, remote::message_version, std::uint64_t{1}, false) +
                            call(65, {}, std::string("d"), true);
  const std::string welcome = frame("", magic, std::uint8_t{0}, ErrorCode{}, std::string(),
                                    std::uint32_t{1}, sample_store, std::uint32_t{16384});
  const Address in_d{"d"};
  const Address handle{.number = 1};
  return {
      start + call(2, in_d, key, PutOptions(), store::Condition()) +
          call(1, in_d, key, Range(), store::Counted::yes) +
          call(20, in_d, std::uint64_t{0}, std::uint64_t{9}, std::string(), true) +
          call(23, in_d, DirectorySettings()) + call(3, in_d, key, std::optional<std::uint64_t>()) +
          call(71, {}, store::Detail::directories),
      start + call(6, in_d, key, std::uint64_t{5}, PutOptions()) +
          call(36, handle, std::uint64_t{0}) + call(35, handle, Range(), std::uint64_t{9}) +
          call(32, handle, Range(), store::Counted::yes) + call(37, handle, PutOptions()),
      start + call(8, in_d, key, std::optional<std::uint64_t>(), PutOptions()) + call(38, handle) +
          call(39, handle) + call(12, in_d),
      start + call(9, in_d, key, std::optional<Source>(), store::PartRange{0, 1}) +
          call(40, handle, PutOptions()) +
          call(43, {}, handle.number, std::string(), ObjectInfo()) + call(19, in_d, Prospect()),
      '\1' + welcome +
          frame("value", remote::Said::value, ObjectInfo(), key, std::vector<log::PartPlace>(1)),
      '\107' + welcome +
          frame("", remote::Said::value,
                Stats{.io_backend = {},
                      .io_fallback = {},
                      .counters = {},
                      .directories = std::vector<DirectoryStats>(1),
                      .io_paths = {}})};
}

void write_seeds(const std::filesystem::path& root) {
  const auto write = [&](const char* target, const Seeds& seeds) {
    std::filesystem::create_directories(root / target);
    for (std::size_t i = 0; i < seeds.size(); ++i) {
      test::write_file(root / target / ("seed-" + std::to_string(i)), seeds[i]);
    }
  };
  write("superblock",
        {format::encode_superblock({.geometry = format::Geometry::for_capacity(8 << 20)})});
  write("extent_header", {encode_extent_header(sample_store, sample_extent,
                                               {.generation = sample_place.generation})});
  write("record", record_seeds());
  write("summary", {summary_seed(), version1_summary_seed()});
  write("journal", {journal_seed()});
  write("messages", message_seeds());
  write("metadata", metadata_seeds());
  write("manifest", {"# list\n/a b\t10\t1714564800.5\r\nhttp://h/c 0 2024-05-01T12:00:00+02:00\n"});
  write("saved_state", saved_state_seeds());
  write("store", store_seeds());
  write("trace", trace_seeds());
  write(
      "http",
      {"GET /a/%7e/../b?c HTTP/1.1\r\nHost: h:80\r\nRange: bytes=1-2\r\nIf-None-Match: W/\"a\", "
       "*\r\n"
       "X-Forwarded-For: ::1, 10.0.0.1\r\nCache-Control: max-stale, min-fresh=\"1\"\r\n\r\n",
       "HTTP/1.1 206 OK\r\nContent-Range: bytes 0-1/5\r\nDate: Sun, 06 Nov 1994 08:49:37 GMT\r\n"
       "Expires: Sunday, 06-Nov-94 08:49:37 GMT\r\nLast-Modified: Sun Nov  6 08:49:37 1994\r\n"
       "Age: 1\r\nVary: Accept, Age\r\nSurrogate-Control: max-age=1+2;allot\r\nETag: \"a\"\r\n"
       "Location: https://[::1]:81/a\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nab\r\n0\r\n\r\n"});
}

}  // namespace
}  // namespace allot::fuzz

int main(int argc, char** argv) {
  allot::fuzz::require(argc == 2, "the one argument is a folder");
  allot::fuzz::write_seeds(argv[1]);
}
