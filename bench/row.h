// A row of the table: allot's figure beside those that it is compared with.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace allot::bench {

struct Settings {
  /// Stores are made, and removed again, in here.
  std::filesystem::path folder;
  /// The allot command.
  std::filesystem::path command;
  /// Multiplies every number of objects and every duration.
  double scale = 1;
  /// How often each figure is measured.
  unsigned rounds = 3;

  [[nodiscard]] std::uint64_t scaled(std::uint64_t count) const;
};

/// Percentiles are in microseconds, and 0 where single operations were not timed.
struct Sample {
  double value = 0;
  double p50 = 0;
  double p99 = 0;
  double p999 = 0;
};

struct Contender {
  std::string name;
  /// Throws if anything fails, or if a get returns the wrong bytes.
  std::function<Sample()> measure;
  /// False shows its figure, but leaves it out of the ratio.
  bool compared = true;
};

/// For rows that share their measurements. `figure` gives the value or Sample of the nth round.
template <typename ByRound>
Contender by_round(std::string name, ByRound figure) {
  return {std::move(name),
          [figure, round = std::size_t{0}]() mutable { return Sample{figure(round++)}; }};
}

enum class Better { higher, lower };

/// Its ratio is the first contender's value over the best of the others. With no others, the
/// goal is for the value itself.
struct Row {
  std::string name;
  std::string unit;
  Better better = Better::higher;
  std::optional<double> goal{};
  std::vector<Contender> contenders{};
};

void add_put_rows(const Settings& settings, std::vector<Row>& rows);
void add_get_rows(const Settings& settings, std::vector<Row>& rows);
void add_request_rows(const Settings& settings, std::vector<Row>& rows);
void add_little_ram_rows(const Settings& settings, std::vector<Row>& rows);
void add_queue_rows(const Settings& settings, std::vector<Row>& rows);
void add_shared_rows(const Settings& settings, std::vector<Row>& rows);
void add_allocator_rows(const Settings& settings, std::vector<Row>& rows);
void add_scale_rows(const Settings& settings, std::vector<Row>& rows);
void add_capacity_rows(const Settings& settings, std::vector<Row>& rows);
void add_large_rows(const Settings& settings, std::vector<Row>& rows);

/// The part of the scale rows that needs a process of its own. Prints its figures.
void run_child(const std::vector<std::string>& arguments);
/// Likewise for the capacity rows, and for those of large objects.
void run_large_child(const std::vector<std::string>& arguments);
void run_empty_store_child();

}  // namespace allot::bench
