// Changes a whole store and mends its checksums, then opens, uses, verifies and repairs it.
//
// The input is a byte that picks what to do, then changes of 4 bytes each: a structure or a value
// of the metadata, an offset in it (2 bytes), and a byte to xor with.

#include "faults/recount.h"
#include "format/bytes.h"
#include "format/superblock.h"
#include "inspect/repair.h"
#include "mend.h"
#include "recovery/wiring.h"
#include "sample_image.h"
#include "support/scratch_folder.h"
#include "support/temp_folder.h"
#include "target.h"

namespace allot::fuzz {
namespace {

/// A sound superblock may ask for up to 64 TiB, which is no fault, but more than a run can afford.
constexpr std::uint64_t largest_image = 32 * MiB;

void change(io::Device& disk, const Structure& structure, std::size_t offset, char mask) {
  using Kind = Structure::Kind;
  std::string bytes(structure.size, '\0');
  require(disk.read({structure.offset, bytes}) == 0, "the sample can be read");
  // Most of a long record is its value, which nothing interprets.
  bytes[offset % (bytes.size() > 1024 ? 64 : bytes.size())] ^= mask;
  if (structure.kind == Kind::superblock) mend_superblock(bytes);
  if (structure.kind == Kind::header) mend_extent_header(sample_store, bytes);
  if (structure.kind == Kind::record) mend_record(sample_store, structure.place, bytes);
  if (structure.kind == Kind::summary)
    mend_summary(sample_store, structure.place.generation, bytes);
  if (format::decode_superblock(bytes).superblock.geometry.capacity > largest_image) return;
  io::Write write{structure.offset, bytes};
  disk.write({&write, 1});
}

template <typename Outcome>
void require_no_internal_error(const Outcome& outcome) {
  require(!outcome.failed() || (outcome.error().code() != ErrorCode::internal &&
                                outcome.error().code() != ErrorCode::out_of_memory),
          "no exception is thrown inside");
}

void read_everything(const Store& store) {
  for (const std::string& name : store.directory_names()) {
    const auto directory = store.find_directory(name);
    if (!directory) continue;
    (void)directory->list([&](const ListedObject& object) {
      require_no_internal_error(directory->get(object.key, {0, 100 * KiB}));
      return true;
    });
  }
  (void)store.stats();
  (void)store.allocation();
}

void write_to(const Store& store, bool until_full) {
  static const std::string value(100 * KiB, 'v');
  for (const char* name : {"a", "b"}) {
    const auto directory = store.directory(name);
    if (!directory) continue;
    for (int i = 0; i < (until_full ? 45 : 1); ++i) {
      const std::string key = std::to_string(i * 3);
      const PutResult put = directory->put(key, value);
      require_no_internal_error(put);
      const auto found = directory->get(key);
      require(!found || (put && found->bytes() == value), "a get gives the latest put or a miss");
    }
    for (int i = 0; i < 150; ++i) require_no_internal_error(directory->get("absent"));
    (void)directory->remove("1");
  }
}

}  // namespace

void fuzz_one(std::string_view input) {
  static const SampleImage sample = make_sample_image();
  const auto disk = sample.disk->after_kill();
  std::vector<meta::Change> metadata = sample.metadata;
  format::Cursor in(input.substr(0, 400));
  const auto choice = in.next<std::uint8_t>();
  while (in.remaining() >= 4) {
    const std::size_t target =
        in.next<std::uint8_t>() % (sample.structures.size() + metadata.size());
    const auto offset = in.next<std::uint16_t>();
    const auto mask = in.next<char>();
    if (target < sample.structures.size()) {
      change(*disk, sample.structures[target], offset, mask);
    } else {
      std::string& value = *metadata[target - sample.structures.size()].value;
      value[offset % value.size()] ^= mask;
    }
  }
  const test::TempFolder folder(test::scratch_folder());
  if (const auto database =
          meta::Database::open(folder / store::metadata_file_name, meta::Access::write_unsynced)) {
    (void)(*database)->commit(metadata);
  }

  if (choice % 16 == 1) (void)inspect::repair(disk, folder.path());
  const bool reads_only = choice % 16 == 2;
  const auto store =
      open_image(folder.path(), disk, reads_only ? OpenMode::read_only : OpenMode::open);
  if (!store) return require(store.error().code() != ErrorCode::internal, "opening throws nothing");
  test::recount(*store);
  read_everything(*store);
  if (!reads_only) write_to(*store, choice % 16 == 3);
  test::recount(*store);
}

}  // namespace allot::fuzz
