#include "cli/link.h"

#include "cli/shared.h"

namespace allot::cli {
namespace {

using namespace std::chrono_literals;

// A reader can do without the host. A request may be a resize, or wait behind one.
constexpr auto patience_of_a_reader = 2s;
constexpr auto patience_of_a_writer = 1min;
constexpr auto patience_with_a_request = 6h;

}  // namespace

Link::Link(const Arguments& arguments, OpenMode mode)
    : client_(remote::Client::connect(arguments.text("STORE"))) {
  if (client_) {
    const bool only_reads = mode == OpenMode::read_only;
    const Reply greeted =
        client_->ask({Verb::greet}, only_reads ? patience_of_a_reader : patience_of_a_writer);
    if (greeted.outcome == Reply::Outcome::done) return;
    if (!only_reads) throw Failure(greeted.text);
    client_.reset();
  }
  session_.emplace(store_.emplace(open_store(arguments, mode)));
}

Reply Link::ask(const remote::Request& request) {
  Reply reply =
      client_ ? client_->ask(request, patience_with_a_request) : session_->perform(request);
  if (reply.outcome == Reply::Outcome::failed) throw Failure(reply.text);
  return reply;
}

void Link::finish() {
  if (store_) return must(store_->close());
  ask({Verb::flush});
}

}  // namespace allot::cli
