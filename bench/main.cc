// Measures allot beside its peers and prints one table of ratios.
#include <fmt/format.h>
#include <fnmatch.h>

#include <algorithm>
#include <fstream>
#include <iostream>

#include "cache.h"
#include "common/units.h"
#include "programs.h"
#include "report.h"
#include "row.h"
#include "runner.h"
#include "workload.h"

namespace allot::bench {
namespace {

constexpr std::string_view usage = R"(usage: tools/dev bench [OPTIONS] [ROW...]

A ROW is the start of a row's name, and may hold wildcards: put/4KiB, 'get*/256B'. Default: all.

  --list            name the rows, and measure nothing
  --json FILE       also write every figure as JSON; "-" prints that in place of the table
  --rounds N        measure each figure N times and take the median (default 3)
  --scale FACTOR    multiply the numbers of objects and the durations (default 1)
  --folder FOLDER   where the stores go, which needs 10 GiB (default $TMPDIR, or /var/tmp)
  --only NAME       measure one contender, such as allot, as for a profile
)";

struct Request {
  Settings settings;
  std::vector<std::string> patterns;
  std::string json;
  std::string only;
  bool list = false;
};

double number_between(const std::string& option, const std::string& text, double least,
                      double most) {
  const auto number = common::parse_number(text);
  if (number && *number >= least && *number <= most) return *number;
  throw std::runtime_error(fmt::format("{} takes a number from {} to {}", option, least, most));
}

Request parse_request(const std::vector<std::string>& arguments) {
  Request request;
  const char* temporary = std::getenv("TMPDIR");
  request.settings.folder = temporary != nullptr ? temporary : "/var/tmp";
  const auto build = std::filesystem::read_symlink("/proc/self/exe").parent_path().parent_path();
  request.settings.command = build / "tools" / "allot";
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string& word = arguments[i];
    const auto value = [&]() -> const std::string& {
      if (++i == arguments.size()) throw std::runtime_error(word + " needs a value");
      return arguments[i];
    };
    if (word == "--list") {
      request.list = true;
    } else if (word == "--json") {
      request.json = value();
    } else if (word == "--rounds") {
      request.settings.rounds = static_cast<unsigned>(number_between(word, value(), 1, 1000));
    } else if (word == "--scale") {
      request.settings.scale = number_between(word, value(), 0.001, 100);
    } else if (word == "--folder") {
      request.settings.folder = value();
    } else if (word == "--only") {
      request.only = value();
    } else if (word.starts_with('-')) {
      throw std::runtime_error("there is no option " + word + "; try --help");
    } else {
      request.patterns.push_back(word + "*");
    }
  }
  return request;
}

int report_failure(const std::exception& error) {
  std::cerr << "allot-bench: " << error.what() << '\n';
  return 2;
}

std::vector<Row> chosen_rows(const Request& request) {
  std::vector<Row> rows;
  for (const auto add :
       {add_put_rows, add_get_rows, add_request_rows, add_little_ram_rows, add_queue_rows,
        add_shared_rows, add_allocator_rows, add_scale_rows, add_capacity_rows, add_large_rows}) {
    add(request.settings, rows);
  }
  for (Row& row : rows) {
    if (request.only.empty()) break;
    std::erase_if(row.contenders, [&](const Contender& one) { return one.name != request.only; });
    row.goal.reset();
  }
  std::erase_if(rows, [&](const Row& row) {
    const auto matches = [&](const std::string& pattern) {
      return ::fnmatch(pattern.c_str(), row.name.c_str(), 0) == 0;
    };
    return row.contenders.empty() ||
           !(request.patterns.empty() || std::ranges::any_of(request.patterns, matches));
  });
  if (rows.empty()) throw std::runtime_error("no row matches; --list names them");
  return rows;
}

int run_request(const Request& request) try {
  std::vector<Row> rows = chosen_rows(request);
  if (request.list) {
    for (const Row& row : rows) std::cout << row.name << '\n';
    return 0;
  }
  std::ofstream json;
  if (!request.json.empty() && request.json != "-") {
    json.open(request.json);
    if (!json) throw std::runtime_error(request.json + ": cannot be written");
  }
  std::vector<Outcome> outcomes;
  for (Row& row : rows) {
    outcomes.push_back(measure_row(row, request.settings.rounds));
    std::cerr << fmt::format("[{}/{}] ", outcomes.size(), rows.size());
    print_row(outcomes.back(), std::cerr);
    // Rewritten after each row, so that a run that is cut short leaves what it has.
    if (json.is_open()) print_json(outcomes, json.seekp(0));
    json.flush();
    row.contenders.clear();
  }
  (request.json == "-" ? print_json : print_table)(outcomes, std::cout);
  return std::ranges::all_of(outcomes, &std::string::empty, &Outcome::error) ? 0 : 2;
} catch (const std::exception& error) {
  return report_failure(error);
}

// All of a run's files lie in one folder, which goes however the run ends.
int run_in_own_folder(Request request) {
  if (request.list) return run_request(request);
  const Scratch folder(request.settings);
  request.settings.folder = folder.path();
  return run_interruptibly([&] { return run_request(request); });
}

}  // namespace
}  // namespace allot::bench

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  const std::string first = arguments.empty() ? "" : arguments[0];
  if (first == "--help" || first == "-h") {
    std::cout << allot::bench::usage;
    return 0;
  }
  if (first == "--child") {
    allot::bench::run_child({arguments.begin() + 1, arguments.end()});
    return 0;
  }
  if (first == "--large-child") {
    allot::bench::run_large_child({arguments.begin() + 1, arguments.end()});
    return 0;
  }
  if (first == "--empty-store-child") {
    allot::bench::run_empty_store_child();
    return 0;
  }
  return allot::bench::run_in_own_folder(allot::bench::parse_request(arguments));
} catch (const std::exception& error) {
  return allot::bench::report_failure(error);
}
