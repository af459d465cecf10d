// usage: workers STORE
//
// Four forked workers share one cache, through the handles that they inherit. Each needs the same
// hundred pages, and each page is rendered once. Nobody runs a server: whichever process has the
// store serves the others, and when it ends another takes over.
#include <allot/store.h>
#include <sys/wait.h>
#include <unistd.h>

#include <iostream>
#include <thread>

namespace {

constexpr int worker_count = 4;
constexpr int page_count = 100;

int fail(const allot::Error& error) {
  std::cerr << error.message() << '\n';
  return 1;
}

int work(allot::Store& store, const allot::Directory& pages) {
  int rendered = 0;
  for (int number = 0; number < page_count; ++number) {
    const std::string name = "page " + std::to_string(number);
    const auto page = pages.get_or_load(name, [&]() -> allot::Result<std::string> {
      ++rendered;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
      return "<h1>" + name + "</h1>";
    });
    if (!page) return fail(page.error());
  }
  std::cout << "rendered " + std::to_string(rendered) + "\n" << std::flush;
  const allot::Status closed = store.close();
  return closed ? 0 : fail(closed.error());
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "usage: workers STORE\n";
    return 1;
  }
  auto store = allot::Store::open(argv[1], {.capacity = 64 * allot::MiB, .shared = true});
  if (!store) return fail(store.error());
  const auto pages = store->directory("pages");
  if (!pages) return fail(pages.error());

  int succeeded = 0;
  for (int i = 0; i < worker_count; ++i) {
    if (fork() == 0) return work(*store, *pages);
  }
  for (int status = 0; wait(&status) > 0;) succeeded += status == 0 ? 1 : 0;
  return succeeded == worker_count ? 0 : 1;
}
