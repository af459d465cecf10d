#include "sample_image.h"

#include "faults/checks.h"
#include "inspect/image.h"
#include "mend.h"
#include "open/open.h"
#include "support/temp_folder.h"

namespace allot::fuzz {
namespace {

using test::must;

void fill_sample(const Store& store) {
  const Directory first = must(store.directory("a"));
  const Directory second = must(store.directory("b"));
  must(second.configure({.min_capacity = 64 * KiB, .policy = "tail-first"}));
  test::put_numbered(must(store.directory("purged")), 2, 10);
  must(must(store.directory("purged")).purge());
  test::put_numbered(first, 8, 5000);
  must(second.put("0", std::string(40'000, 'p'), {.metadata = "in parts"}));
  must(second.put("1", "pinned", {.ttl = std::chrono::hours(1), .pin = true}));
  must(first.remove("2"));
  // Enough for the metadata to hold hit tables.
  for (int request = 0; request < 600; ++request) (void)second.get(std::to_string(request % 3));
  must(store.flush());
  must(first.put("3", "newer"));
  must(store.flush());
}

std::vector<Structure> find_structures(const inspect::Image& image) {
  using Kind = Structure::Kind;
  const std::uint32_t extent_size = image.superblock().geometry.extent_size;
  std::vector<Structure> structures = {{Kind::superblock, 0, format::superblock_size}};
  for (const inspect::ExtentView& extent : image.extents()) {
    if (!extent.header) continue;
    const std::uint64_t start = image.offset_of(extent.id);
    const format::Generation generation = extent.header->generation;
    structures.push_back({Kind::header, start, format::extent_header_size});
    for (const inspect::RecordView& record : image.contents(extent).records) {
      structures.push_back({Kind::record,
                            start + record.offset,
                            std::min(record.size, extent_size - record.offset),
                            {generation, record.offset}});
    }
    if (const auto trailer = image.disk().trailer(extent.id, generation)) {
      const std::uint32_t size = trailer->summary_size();
      structures.push_back({Kind::summary, start + extent_size - size, size, {generation}});
    }
  }
  return structures;
}

}  // namespace

Result<Store> open_image(const std::filesystem::path& folder,
                         const std::shared_ptr<test::SimulatedDisk>& disk, OpenMode mode) {
  return store::open_wired(
      folder,
      {.capacity = mode == OpenMode::create ? limits::min_capacity : 0,
       .mode = mode,
       .clock = [] { return Time(std::chrono::days(20'000)); }},
      {.device = disk, .background = false, .durable = false, .identity = raw(sample_store)});
}

SampleImage make_sample_image() {
  const test::TempFolder folder;
  const auto disk = std::make_shared<test::SimulatedDisk>();
  const Store store = must(open_image(folder.path(), disk, OpenMode::create));
  fill_sample(store);

  SampleImage sample{disk->after_kill(), {}, {}};
  sample.structures = find_structures(must(inspect::Image::read(sample.disk, folder.path())));
  const auto database =
      must(meta::Database::open(folder / store::metadata_file_name, meta::Access::snapshot));
  must(database->scan("", "", [&](std::string_view key, std::string_view value) {
    sample.metadata.push_back({std::string(key), std::string(value)});
    return true;
  }));
  return sample;
}

}  // namespace allot::fuzz
