// usage: block-cache STORE FILE
//
// A block cache on an event loop. It copies FILE to standard output through the store, which
// holds it in parts. FILE stands for an object store; nothing else here ever waits for a disk.
#include <allot/store.h>
#include <poll.h>

#include <filesystem>
#include <fstream>
#include <iostream>
#include <map>

namespace {

constexpr std::uint64_t blocks_in_flight = 16;

class Copy {
 public:
  Copy(allot::Queue& queue, allot::Reader held, const std::string& path, std::uint64_t block_size)
      : queue_(queue),
        held_(std::move(held)),
        source_(path, std::ios::binary),
        block_size_(block_size) {}

  /// Asks for the next blocks, as far as there is room.
  void ask() {
    for (; asked_ < held_.info().size && asked_ < sent_ + blocks_in_flight * block_size_;
         asked_ += block_size_) {
      queue_.read(held_, {asked_, block_size_},
                  [this, offset = asked_](const allot::Lookup<allot::Object>& found) {
                    deliver(offset, found ? std::string(found->bytes()) : fetch(offset));
                  });
    }
  }

  [[nodiscard]] bool is_whole() const { return source_.good() && sent_ == held_.info().size; }
  std::uint64_t fetched = 0;

 private:
  // A real program starts a request here, and does the rest in its callback.
  std::string fetch(std::uint64_t offset) {
    std::string block(std::min(block_size_, held_.info().size - offset), '\0');
    source_.seekg(static_cast<std::streamoff>(offset));
    if (!source_.read(block.data(), std::ssize(block))) return {};
    ++fetched;
    queue_.fill(held_, offset, block,
                {});  // If it is declined, the block is fetched again next time.
    return block;
  }

  // Blocks arrive in any order.
  void deliver(std::uint64_t offset, std::string block) {
    ready_[offset] = std::move(block);
    while (const auto next = ready_.extract(sent_)) {
      std::cout << next.mapped();
      sent_ += next.mapped().size();
    }
    ask();
  }

  allot::Queue& queue_;
  allot::Reader held_;
  std::ifstream source_;
  std::uint64_t block_size_;
  std::uint64_t asked_ = 0;
  std::uint64_t sent_ = 0;
  std::map<std::uint64_t, std::string> ready_;
};

int fail(const std::string& message) {
  std::cerr << "block-cache: " << message << '\n';
  return 1;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) return fail("usage: block-cache STORE FILE");
  const std::string path = argv[2];
  const std::uint64_t size = std::filesystem::file_size(path);
  const std::string version =
      std::to_string(std::filesystem::last_write_time(path).time_since_epoch().count());

  const auto store =
      allot::Store::open(argv[1], {.capacity = 64 * allot::MiB, .goal = allot::Goal::bytes});
  if (!store) return fail(store.error().message());
  const auto files = store->directory("files");
  if (!files) return fail(files.error().message());
  auto queue = store->queue();
  if (!queue) return fail(queue.error().message());

  std::optional<Copy> copy;
  const auto start = [&](const allot::Lookup<allot::Reader>& held) {
    if (held) copy.emplace(*queue, *held, path, store->part_size()).ask();
  };
  queue->open(*files, path, [&](const allot::Lookup<allot::Reader>& held) {
    if (held && held->metadata() == version && held->info().size == size) return start(held);
    queue->declare(*files, path, size, {.metadata = version}, start);
  });

  // The loop. A server would watch its sockets in the same call.
  pollfd events{queue->event_fd(), POLLIN, 0};
  for (queue->poll(); queue->pending() > 0; queue->poll()) ::poll(&events, 1, -1);

  if (!copy || !copy->is_whole()) return fail("cannot copy " + path);
  std::cerr << "fetched " << copy->fetched << " blocks\n";
} catch (const std::exception& error) {
  return fail(error.what());
}
