#include "faults/workload.h"

#include <string>

#include "faults/recount.h"

namespace allot::test {
namespace {

/// The first keys of each directory hold objects of several parts, and take most of the puts. The
/// others change rarely, so that their old versions lie in extents that live long.
constexpr std::uint32_t busy_keys = 4;

}  // namespace

void Workload::tolerate(const Error& error) const {
  if (!errors_expected_ || error.message().empty() || error.code() == ErrorCode::internal) {
    throw BrokenPromise("unexpected error: " + error.message());
  }
}

template <typename Outcome>
bool Workload::succeeded(const Outcome& outcome) const {
  if (!outcome) tolerate(outcome.error());
  return static_cast<bool>(outcome);
}

void Workload::step(const Store& store) {
  make_any_call(store);
  model_.apply({Event::Kind::returned});
  if (++steps_ % 16 == 0) recount(store);
}

void Workload::make_any_call(const Store& store) {
  const std::uint32_t directory = below(Model::directories);
  const std::uint32_t key = directory * Model::keys_per_directory +
                            below(below(3) == 0 ? busy_keys : Model::keys_per_directory);
  const std::uint32_t choice = below(1000);
  if (choice < 600) return put(store, key);
  if (choice < 840) return request(store, key);
  if (choice < 940) return remove(store, key);
  if (choice < 955) return abandon_put(store, key);
  if (choice < 998) return flush(store);
  purge(store, directory);
}

void Workload::give_each_directory_a_share(const Store& store) {
  for (std::uint32_t key = 0; key < Model::keys; key += Model::keys_per_directory) {
    const auto directory = store.directory(Model::directory_of(key));
    if (succeeded(directory)) succeeded(directory->configure({.min_capacity = 256 * KiB}));
  }
}

Version Workload::new_version(std::uint32_t key) {
  Version version{.number = model_.next_number(), .pinned = below(8) == 0};
  if (key % Model::keys_per_directory < busy_keys) {
    version.size = below(200 * KiB);
  } else if (model_.under_pressure() && !version.pinned) {
    version.size = below(120 * KiB);
  } else {
    version.size = below(below(4) == 0 ? 8 : 4 * KiB);
  }
  return version;
}

// The later half goes first, so that a crash may leave a gap.
PutResult Workload::load_in_halves(const Directory& directory, const std::string& name,
                                   const Version& version) {
  const std::string number = std::to_string(version.number);
  const Source source{number, version.size};
  const PutOptions options{.pin = version.pinned};
  const Lookup<Parts> parts = directory.attach(name, source, options);
  if (!parts) return parts.failed() ? PutResult(parts.error()) : Declined::by_policy;
  for (const Range half : {Range{version.size / 2}, Range{0, version.size / 2}}) {
    const auto loader = [&](Range range) {
      return Result<std::string>(std::string(version.bytes().substr(range.offset, range.length)));
    };
    const Result<Object> loaded = directory.load_range(name, source, half, loader, options);
    if (!loaded) return loaded.error();
    if (loaded->bytes() != version.bytes().substr(half.offset, half.length))
      throw BrokenPromise("load_range gave wrong bytes");
  }
  return parts->fill(0, version.bytes());
}

PutResult Workload::send(const Directory& directory, std::uint32_t key, const Version& version) {
  const std::string name = Model::name_of(key);
  const std::string metadata = std::to_string(version.number);
  const PutOptions options{.metadata = metadata, .pin = version.pinned};
  const std::string_view bytes = version.bytes();
  if (version.may_be_lost && below(2) == 0) return load_in_halves(directory, name, version);
  if (version.may_be_lost) {
    const auto reader = directory.declare(name, bytes.size(), options);
    if (reader.failed()) return reader.error();
    return reader ? reader->fill(0, bytes) : Declined::by_policy;
  }
  if (below(4) != 0) return directory.put(name, bytes, options);

  auto writer = directory.write(name, {}, options);
  if (!writer) return writer.error();
  if (auto result = writer->append(bytes.substr(0, bytes.size() / 3)); !result) return result;
  if (auto result = writer->append(bytes.substr(bytes.size() / 3)); !result) return result;
  return writer->commit();
}

void Workload::put(const Store& store, std::uint32_t key) {
  const auto directory = store.directory(Model::directory_of(key));
  if (!succeeded(directory)) return;
  Version version = new_version(key);
  // Some are declared and then filled, so a crash may leave any of their parts.
  version.may_be_lost = version.size > 0 && below(6) == 0;
  model_.apply({Event::Kind::write, key, version});
  const PutResult result = send(*directory, key, version);
  if (result) return;
  if (result.failed()) tolerate(result.error());
  if (result.declined() && !model_.under_pressure() && !errors_expected_)
    throw BrokenPromise("declined without need");
  model_.apply({Event::Kind::loss, key});
}

void Workload::abandon_put(const Store& store, std::uint32_t key) {
  const auto directory = store.directory(Model::directory_of(key));
  if (!succeeded(directory)) return;
  model_.apply({Event::Kind::write, key});
  auto writer = directory->write(Model::name_of(key));
  if (!succeeded(writer)) return;
  const PutResult result = writer->append(new_version(key).bytes());
  if (result.failed()) tolerate(result.error());
}

void Workload::request(const Store& store, std::uint32_t key) {
  const auto directory = store.directory(Model::directory_of(key));
  if (!succeeded(directory)) return;
  std::string memory(model_.latest(key).size + 1, '\0');
  const auto answer = below(4) == 0 ? directory->get_into(Model::name_of(key), 0, memory)
                                    : directory->get(Model::name_of(key));
  model_.check_get(key, answer);
  if (!answer) put(store, key);
}

void Workload::remove(const Store& store, std::uint32_t key) {
  const auto directory = store.directory(Model::directory_of(key));
  if (!succeeded(directory)) return;
  model_.apply({Event::Kind::write, key});
  succeeded(directory->remove(Model::name_of(key)));
}

void Workload::purge(const Store& store, std::uint32_t directory) {
  const std::uint32_t first = directory * Model::keys_per_directory;
  const auto handle = store.directory(Model::directory_of(first));
  if (!succeeded(handle)) return;
  for (std::uint32_t key = first; key < first + Model::keys_per_directory; ++key) {
    if (model_.latest(key).number != 0) model_.apply({Event::Kind::write, key});
  }
  succeeded(model_.next_number() % 2 == 0 ? handle->purge() : handle->drop());
}

void Workload::flush(const Store& store) {
  if (succeeded(store.flush())) model_.apply({Event::Kind::flushed});
}

void Workload::resize(const Store& store, std::uint64_t capacity) {
  succeeded(store.resize(capacity));
}

void Workload::close(Store& store) {
  if (succeeded(store.close())) model_.apply({Event::Kind::flushed});
}

}  // namespace allot::test
