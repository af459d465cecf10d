#include "edge/control/accounts/access_log.h"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <iterator>
#include <mutex>
#include <optional>
#include <system_error>
#include <utility>

#include "edge/periodic.h"

namespace allot::edge {
namespace {

/// A disk that stalls costs lines, and neither requests nor unbounded RAM.
constexpr std::size_t max_unwritten_log = 32 * MiB;

void append_log_text(std::string& line, std::string_view text) {
  for (const char c : text) {
    if (c < ' ' || c > '~' || c == '"' || c == '\\') {
      fmt::format_to(std::back_inserter(line), "\\x{:02X}", static_cast<unsigned char>(c));
    } else {
      line += c;
    }
  }
}

class AccessLog final : public Extension, public DeliveryWatcher {
 public:
  void plug_into(Hooks& hooks) override { hooks.delivery_watchers.push_back(this); }
  [[nodiscard]] bool needs_store() const override { return false; }

  void read_settings(const Section& file, const Settings& /*settings*/) override {
    path_read_ = file.path("access_log");
    timed_read_ = file.choice("access_log_format", {"combined", "timed"}) == "timed";
  }

  Status start(Node& node) override {
    node_ = &node;
    Status opened = reopen();
    writer_.emplace(node.logger(), [this](const std::stop_token& /*stop*/) {
      write();
      return std::chrono::milliseconds(250);
    });
    return opened;
  }

  void reload() override {
    write();
    if (const Status opened = reopen(); !opened) {
      node_->log(LogLevel::error, opened.error().message() + "; the log stays where it was");
    }
  }

  void stop() override {
    writer_.reset();
    write();
  }

  void on_delivery(const Delivery& delivery) override {
    if (!enabled_) return;
    const std::string line = access_log_line(delivery, timed_);
    const std::lock_guard lock(buffering_);
    if (unwritten_.size() < max_unwritten_log) {
      unwritten_ += line;
    } else {
      ++lost_lines_;
    }
  }

 private:
  struct Close {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  Status reopen() {
    std::unique_ptr<std::FILE, Close> file(path_read_ ? std::fopen(path_read_->c_str(), "ae")
                                                      : nullptr);
    if (path_read_ && !file) {
      return Error(ErrorCode::io, fmt::format("access log {}: {}", *path_read_,
                                              std::generic_category().message(errno)));
    }
    if (file) std::setbuf(file.get(), nullptr);
    const std::lock_guard lock(writing_);
    file_ = std::move(file);
    timed_ = timed_read_;
    enabled_ = file_ != nullptr;
    return {};
  }

  void write() {
    const std::lock_guard writing(writing_);
    std::unique_lock buffering(buffering_);
    const std::string lines = std::exchange(unwritten_, {});
    const std::uint64_t lost = std::exchange(lost_lines_, 0);
    buffering.unlock();
    if (lost > 0) {
      node_->log(LogLevel::warning, fmt::format("access log: too slow; {} lines lost", lost));
    }
    if (!file_ || lines.empty()) return;
    const bool failed = std::fwrite(lines.data(), 1, lines.size(), file_.get()) < lines.size();
    if (!std::exchange(failing_, failed) && failed) {
      node_->log(LogLevel::error, fmt::format("access log: {}; lines are lost until that ends",
                                              std::generic_category().message(errno)));
    }
  }

  Node* node_ = nullptr;
  std::optional<std::string> path_read_;
  bool timed_read_ = false;
  std::atomic<bool> enabled_ = false;
  std::atomic<bool> timed_ = false;
  std::mutex buffering_;
  std::string unwritten_;
  std::uint64_t lost_lines_ = 0;
  std::mutex writing_;
  std::unique_ptr<std::FILE, Close> file_;
  bool failing_ = false;
  std::optional<Periodic> writer_;
};

}  // namespace

std::string access_log_line(const Delivery& delivery, bool timed) {
  const Request& request = delivery.request;
  std::string line = fmt::format("{} - - [{:%d/%b/%Y:%H:%M:%S} +0000] \"", request.client.text(),
                                 fmt::gmtime(Time::clock::to_time_t(delivery.started)));
  append_log_text(line, request.method);
  line += ' ';
  append_log_text(line, request.target);
  fmt::format_to(std::back_inserter(line), " HTTP/1.{}\" {} {}", request.version % 10,
                 delivery.status, delivery.sent_bytes);
  for (const std::string_view header : {"Referer", "User-Agent"}) {
    line += " \"";
    append_log_text(line, request.headers.find(header).value_or("-"));
    line += '"';
  }
  if (timed) {
    fmt::format_to(std::back_inserter(line), " {} {:.3f}",
                   outcome_names.at(static_cast<std::size_t>(delivery.outcome)),
                   std::chrono::duration<double>(delivery.duration).count());
  }
  line += '\n';
  return line;
}

std::unique_ptr<Extension> make_access_log() { return std::make_unique<AccessLog>(); }

}  // namespace allot::edge
