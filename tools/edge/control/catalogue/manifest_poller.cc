#include "edge/control/catalogue/manifest_poller.h"

#include <algorithm>
#include <utility>

#include "edge/control/catalogue/manifest.h"
#include "edge/control/catalogue/publication.h"

namespace allot::edge {

ManifestPoller::ManifestPoller(CatalogueState& state, Updater& updater)
    : state_(state),
      updater_(updater),
      thread_(state.node.logger(), [this](const std::stop_token& stop) { return poll_due(stop); }) {
}

ManifestPoller::Reports ManifestPoller::reports() const {
  const std::lock_guard lock(mutex_);
  return reports_;
}

Periodic::Delay ManifestPoller::poll_due(const std::stop_token& stop) {
  if (const auto settings = state_.settings(); settings != settings_) {
    settings_ = settings;
    polls_.clear();
    const std::lock_guard lock(mutex_);
    reports_.clear();
  }
  const auto node_settings = state_.node.settings();
  Clock::time_point next = Clock::now() + std::chrono::hours(1);
  for (const auto& [name, files] : settings_->publications) {
    const Origin* origin = node_settings->find_origin(name);
    if (origin == nullptr || files.manifest.empty()) continue;
    Poll& last = polls_[name];
    if (last.due <= Clock::now()) {
      const Status polled = poll(*origin, files.manifest, last, stop);
      last.due = Clock::now() + files.manifest_interval;
      const std::lock_guard lock(mutex_);
      ManifestReport& report = reports_[name];
      const std::string failure = polled ? "" : polled.error().message();
      if (failure != report.failure) state_.report("manifest of origin " + name, polled);
      report = {polled ? Time::clock::now() : report.succeeded, failure};
    }
    next = std::min(next, last.due);
  }
  return std::chrono::ceil<Periodic::Delay>(next - Clock::now());
}

Status ManifestPoller::poll(const Origin& origin, const std::string& path, Poll& last,
                            const std::stop_token& stop) {
  const Time asked = Time::clock::now();
  const std::uint64_t generation = state_.records.generation();
  Call call;
  if (!last.etag.empty() && last.generation == generation) {
    call.headers.add("If-None-Match", last.etag);
  }
  auto response = ask_origin(state_.node, origin, path, std::move(call), stop);
  if (!response) return response.error();
  if (response->status == 304) return {};
  auto lines = parse_manifest(std::exchange(response->body, {}), path);
  if (!lines) return lines.error();

  auto located = locate_lines(state_.node, origin.name, path, std::move(*lines));
  const auto catalogues = state_.catalogue.summaries();
  if (!catalogues) return catalogues.error();
  for (const auto& [directory, summary] : *catalogues) {
    if (summary.origins.contains(origin.name)) located.try_emplace(directory);
  }
  for (auto& [directory, notices] : located) {
    Status done = updater_.reconcile({directory, origin.name, asked}, std::move(notices), stop);
    if (!done) return done;
  }
  last.etag = response->headers.find("ETag").value_or("");
  last.generation = generation;
  return {};
}

}  // namespace allot::edge
