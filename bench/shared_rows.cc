// A shared store, as a client in another process than `allot serve` sees it.
#include <array>
#include <fstream>
#include <thread>

#include "cache.h"
#include "memcached.h"
#include "workload.h"

namespace allot::bench {
namespace {

constexpr std::size_t batch_size = 64;
using Objects = std::span<const std::uint64_t>;

class ServedStore {
 public:
  ServedStore(const Settings& settings, std::uint64_t capacity, std::uint64_t ram_tier = 0,
              std::uint64_t ram_budget = 0)
      : folder_(settings),
        owner_(std::in_place, std::vector<std::string>{
                                  settings.command, "serve", path(), "--capacity",
                                  std::to_string(capacity), "--ram-tier", std::to_string(ram_tier),
                                  "--ram-budget", std::to_string(ram_budget)}) {
    queue_.set_write_limit(GiB);
  }

  [[nodiscard]] Store open() const {
    for (const Stopwatch watch; !std::filesystem::exists(path() / "control");
         std::this_thread::yield()) {
      if (watch.seconds() > 10) throw std::runtime_error("allot serve did not start");
    }
    return must(Store::open(path(), {.shared = true}));
  }

  void get(Objects objects, const Values& values, Caller& /*caller*/) {
    if (objects.size() == 1)
      return check_value(must(directory_.get(Key(objects[0]))).bytes(), values[objects[0]]);
    for (const std::uint64_t i : objects) {
      queue_.get(directory_, Key(i), {}, [&values, i](Lookup<Object> found) {
        check_value(must(std::move(found)).bytes(), values[i]);
      });
    }
    while (queue_.pending() > 0) queue_.wait();
  }

  void set(Objects objects, const Values& values, Caller& /*caller*/) {
    if (objects.size() == 1) return must(directory_.put(Key(objects[0]), values[objects[0]]));
    for (const std::uint64_t i : objects)
      queue_.put(directory_, Key(i), std::string(values[i]), {},
                 [](const PutResult& put) { must(put); });
    while (queue_.pending() > 0) queue_.wait();
  }

  void flush() const { must(store_.flush()); }
  void kill_owner() { owner_.reset(); }

  [[nodiscard]] double owners_peak_bytes() const {
    std::ifstream status("/proc/" + std::to_string(owner_->id()) + "/status");
    double kibibytes = 0;
    for (std::string word; status >> word && !(word == "VmHWM:" && status >> kibibytes);) continue;
    return kibibytes * KiB;
  }

 private:
  [[nodiscard]] std::filesystem::path path() const { return folder_.path() / "store"; }

  Scratch folder_;
  std::optional<RunningProgram> owner_;
  Store store_ = open();
  Directory directory_ = must(store_.directory(directory_name));
  Queue queue_ = must(store_.queue());
};

template <typename Server>
void fill(Server& server, std::uint64_t objects, const Values& values) {
  Caller caller;
  std::vector<std::uint64_t> some;
  for (std::uint64_t i = 0; i < objects; ++i) {
    some.push_back(i);
    if (some.size() == batch_size || i + 1 == objects)
      server.set(std::exchange(some, {}), values, caller);
  }
  server.flush();
}

enum class Kind { get, put };

/// Random ones of so many objects, which are all held. The value is objects a second.
template <typename Server>
Sample measure(Server& server, const Settings& settings, Kind kind, std::size_t size,
               std::uint64_t objects, std::size_t at_once) {
  const Values values(size);
  wake_free_memory(GiB);
  fill(server, objects, values);
  std::vector<std::uint64_t> some(at_once);
  const auto operation = [&](std::uint64_t round, Caller& caller) {
    for (std::size_t i = 0; i < at_once; ++i) some[i] = scatter(round * at_once + i) % objects;
    kind == Kind::get ? server.get(some, values, caller) : server.set(some, values, caller);
  };
  run_loop({.seconds = 0.3 * settings.scale}, operation);
  Sample sample = run_loop({.seconds = 0.6 * settings.scale}, operation);
  sample.value *= static_cast<double>(at_once);
  return sample;
}

Row row_beside_memcached(const Settings& settings, Kind kind, std::size_t size,
                         std::size_t at_once) {
  const std::uint64_t objects = settings.scaled(20'000);
  const auto served = [=](std::uint64_t ram_tier) {
    return [=] {
      ServedStore store(settings, GiB, ram_tier);
      return measure(store, settings, kind, size, objects, at_once);
    };
  };
  const auto memcached = [=] {
    const Scratch folder(settings);
    Memcached server(folder.path(), 0, 256 * MiB, 1);
    return measure(server, settings, kind, size, objects, at_once);
  };
  Row row{row_name(kind == Kind::get ? "shared/get" : "shared/put", size) +
              (at_once == 1 ? "/one" : "/batch"),
          kind == Kind::get ? "gets/s" : "puts/s",
          Better::higher,
          1,
          {{"allot", served(256 * MiB)}, {"memcached", memcached}}};
  if (kind == Kind::get) row.contenders.push_back({"no tier", served(0), false});
  return row;
}

Row large_get_row(const Settings& settings) {
  const std::uint64_t objects = settings.scaled(256);
  const auto client = [=] {
    ServedStore store(settings, GiB);
    return measure(store, settings, Kind::get, MiB, objects, 1);
  };
  const auto owner = [=] {
    const Scratch folder(settings);
    const Store store =
        must(Store::open(folder.path() / "store", {.capacity = GiB, .shared = true}));
    const Directory directory = must(store.directory(directory_name));
    const Values values(MiB);
    for (std::uint64_t i = 0; i < objects; ++i) must(directory.put(Key(i), values[i]));
    must(store.flush());
    return run_loop({.seconds = 0.6 * settings.scale}, [&](std::uint64_t round, Caller&) {
      const std::uint64_t i = scatter(round) % objects;
      check_value(must(directory.get(Key(i))).bytes(), values[i]);
    });
  };
  return {"shared/get/1MiB/client",
          "gets/s",
          Better::higher,
          0.5,
          {{"client", client}, {"owner", owner}}};
}

constexpr std::uint64_t owners_budget = 64 * MiB;

// Each client is an opening of its own, which is all that the owner knows of a process.
Sample owners_ram(const Settings& settings) {
  ServedStore served(settings, 512 * MiB, 0, owners_budget);
  const std::array values{Values(256), Values(256), Values(4 * KiB), Values(64 * KiB), Values(MiB)};
  std::vector<Store> clients;
  std::vector<Directory> directories;
  while (clients.size() < 64)
    directories.push_back(must(clients.emplace_back(served.open()).directory(directory_name)));
  run_loop({.threads = 64, .seconds = 4 * settings.scale},
           [&](std::uint64_t round, Caller& caller) {
             const std::uint64_t i = scatter(round) % (1 + scatter(round + 1) % 20'000);
             const std::string_view value = values[i % values.size()][i];
             const auto found =
                 directories[caller.thread].get_or_load(Key(i), [&] { return std::string(value); });
             check_value(must(found).bytes(), value);
           });
  return {served.owners_peak_bytes() / MiB};
}

Sample time_to_take_over(const Settings& settings) {
  ServedStore served(settings, GiB);
  const Values values(256);
  fill(served, settings.scaled(1'000'000), values);
  const Stopwatch watch;
  served.kill_owner();
  Caller caller;
  served.get(std::array<std::uint64_t, 1>{0}, values, caller);
  return {watch.seconds()};
}

}  // namespace

void add_shared_rows(const Settings& settings, std::vector<Row>& rows) {
  for (const Kind kind : {Kind::get, Kind::put}) {
    for (const std::size_t size : {std::size_t{256}, 4 * KiB}) {
      for (const std::size_t at_once : {std::size_t{1}, batch_size})
        rows.push_back(row_beside_memcached(settings, kind, size, at_once));
    }
  }
  rows.push_back(large_get_row(settings));
  rows.push_back({"shared/ram",
                  "MiB",
                  Better::lower,
                  1,
                  {{"owner", [=] { return owners_ram(settings); }},
                   {"budget", [] { return Sample{1.0 * owners_budget / MiB}; }}}});
  rows.push_back({"shared/takeover", "s", Better::lower, 1, {{"allot", [=] {
                                                                return time_to_take_over(settings);
                                                              }}}});
}

}  // namespace allot::bench
