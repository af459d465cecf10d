// usage: tenants STORE
//
// A cache for a service with many tenants, in one RAM budget. It answers a request on each line of
// standard input, and `allot stat`, `set`, `drop` and the rest work on STORE while it runs.
//
//   get TENANT KEY    the value, computed on a miss
//   claim TENANT KEY  "yours" for the first caller in a minute, and else "taken"
//   leave TENANT      forgets the tenant
//   metrics           Prometheus text, and then an empty line
#include <allot/store.h>

#include <iostream>
#include <sstream>

namespace {

using namespace std::chrono_literals;

std::string complaint(const allot::Error& error) { return "error: " + error.message(); }

std::string get(const allot::Directory& tenant, const std::string& key) {
  const auto compute = [&]() -> allot::Result<std::string> { return "computed for " + key; };
  const auto value = tenant.get_or_load(key, compute, {.ttl = 1h});
  return value ? std::string(value->bytes()) : complaint(value.error());
}

std::string claim(const allot::Directory& tenant, const std::string& key) {
  // Pinned, or an eviction would let a second caller win.
  const auto put = tenant.put_if_absent("claims/" + key, "", {.ttl = 1min, .pin = true});
  if (put.failed()) return complaint(put.error());
  return put ? "yours" : "taken";
}

std::string answer(const allot::Store& store, const std::string& line) {
  std::string verb;
  std::string name;
  std::string key;
  std::istringstream(line) >> verb >> name >> key;
  if (verb == "metrics") {
    const auto text = store.prometheus();
    return text ? *text : complaint(text.error());
  }
  if (verb != "get" && verb != "claim" && verb != "leave") return "error: no such request";

  // Asking each time is cheap, and starts anew after an operator has dropped the tenant.
  const auto tenant = store.directory(name);
  if (!tenant) return complaint(tenant.error());
  if (verb != "leave") return verb == "get" ? get(*tenant, key) : claim(*tenant, key);
  const allot::Status dropped = tenant->drop();
  return dropped ? "gone" : complaint(dropped.error());
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) {
    std::cerr << "usage: tenants STORE\n";
    return 1;
  }
  const auto store = allot::Store::open(argv[1], {.capacity = 64 * allot::MiB,
                                                  .ram_tier = 4 * allot::MiB,
                                                  .ram_budget = 64 * allot::MiB,
                                                  .control_socket = true});
  if (!store) {
    std::cerr << complaint(store.error()) << '\n';
    return 1;
  }
  for (std::string line; std::getline(std::cin, line);)
    std::cout << answer(*store, line) << std::endl;
} catch (const std::exception& error) {
  std::cerr << "error: " << error.what() << '\n';
  return 1;
}
