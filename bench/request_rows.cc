// What a program runs: a get, and after a miss a put, for many tenants in a full cache.
#include "tenants.h"

namespace allot::bench {
namespace {

// All rounds of one cache, which is then removed: four would not fit in the page cache together.
class RequestRounds {
 public:
  struct Round {
    Sample speed;
    double hit_ratio = 0;
  };

  RequestRounds(const Settings& settings, Engine engine)
      : settings_(settings), catalogue_(capacity()) {
    const Scratch folder(settings);
    if (engine.open == open_allot) {
      serve(TenantStore(folder.path(), {.capacity = capacity()}), folder);
    } else {
      serve(PeerUnderLru(engine.open(folder.path(), capacity()), capacity(), catalogue_), folder);
    }
  }

  /// The first round only warms the cache up.
  [[nodiscard]] const Round& at(std::size_t round) const { return rounds_.at(round + 1); }

 private:
  [[nodiscard]] std::uint64_t capacity() const {
    return std::max(settings_.scaled(4 * GiB), 32 * MiB);
  }

  template <typename Server>
  void serve(Server server, const Scratch& folder) {
    Caller filler;
    for (std::uint64_t i = catalogue_.count() / 4; i-- > 0;) {
      server.request(i, catalogue_[i], filler);
    }
    server.flush();
    const std::uint64_t count = settings_.scaled(100'000);
    while (rounds_.size() <= settings_.rounds) {
      folder.settle();
      folder.recall();
      std::uint64_t hits = 0;
      const Sample speed = run_loop({.operations = count, .finish = [&] { server.flush(); }},
                                    [&](std::uint64_t number, Caller& caller) {
                                      const std::uint64_t i =
                                          catalogue_.pick(rounds_.size() * count + number);
                                      if (server.request(i, catalogue_[i], caller)) ++hits;
                                    });
      rounds_.push_back({speed, static_cast<double>(hits) / static_cast<double>(count)});
    }
  }

  Settings settings_;
  Catalogue catalogue_;
  std::vector<Round> rounds_;
};

}  // namespace

void add_request_rows(const Settings& settings, std::vector<Row>& rows) {
  Row speed{"requests/speed", "requests/s"};
  Row tail{"requests/p99.9", "us", Better::lower};
  Row hits{"requests/hit-ratio", "%"};
  for (const Engine engine : {allot_engine, files_engine, blobdb_engine, lmdb_engine}) {
    const auto rounds = Shared<RequestRounds>::from(settings, engine);
    speed.contenders.push_back(
        by_round(engine.name, [=](std::size_t round) { return rounds->at(round).speed; }));
    tail.contenders.push_back(
        by_round(engine.name, [=](std::size_t round) { return rounds->at(round).speed.p999; }));
    hits.contenders.push_back(by_round(
        engine.name, [=](std::size_t round) { return 100 * rounds->at(round).hit_ratio; }));
  }
  rows.insert(rows.end(), {speed, tail, hits});
}

}  // namespace allot::bench
