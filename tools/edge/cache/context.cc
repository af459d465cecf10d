#include "edge/cache/context.h"

namespace allot::edge {

Task<std::optional<Directory>> Context::directory_for_storing(const Settings& in_force,
                                                              std::string_view name,
                                                              bool for_an_error) {
  if (auto found = cache.store->find_directory(name)) co_return *found;
  std::optional<Directory> made;
  const std::function<void()> make = [&] {
    made = cache.make_directory(in_force, name, for_an_error);
  };
  co_await cache.store_workers.run(loop, make);
  co_return made;
}

}  // namespace allot::edge
