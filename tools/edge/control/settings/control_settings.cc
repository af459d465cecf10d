#include "edge/control/settings/control_settings.h"

#include "edge/http/url.h"

namespace allot::edge {
namespace {

std::chrono::milliseconds read_interval(const Section& table, std::string_view key,
                                        std::chrono::milliseconds fallback) {
  const auto interval = table.duration(key).value_or(fallback);
  if (interval < std::chrono::milliseconds(10)) table.reject(key, "must be at least 10ms");
  return interval;
}

std::string read_origin_path(const Section& origin, std::string_view key) {
  const auto path = origin.text(key);
  const auto target = path && path->starts_with('/') ? normalize_target(*path) : std::nullopt;
  if (path && !target) origin.reject(key, "must be a path at the origin, such as \"/list.txt\"");
  return target.value_or("");
}

PreloadSettings read_preload(const Section& table) {
  PreloadSettings preload;
  preload.at_start = table.boolean("at_start").value_or(preload.at_start);
  if (const auto window = table.text("window")) {
    preload.window = DailyWindow::parse(*window);
    if (!preload.window) table.reject("window", "must be two times of day, as in \"02:00-05:30\"");
  }
  preload.traffic_below = table.size("traffic_below");
  preload.interval = read_interval(table, "interval", preload.interval);
  preload.per_byte = table.boolean("per_byte").value_or(preload.per_byte);
  preload.share = table.number("share", 0, 1).value_or(preload.share);
  preload.rate = table.size("rate").value_or(preload.rate);
  if (preload.rate < 16 * KiB) table.reject("rate", "must be at least 16KiB (a second)");
  return preload;
}

}  // namespace

ControlSettings ControlSettings::read(const Section& file) {
  ControlSettings settings;
  settings.selection_interval =
      read_interval(file.table("selection"), "interval", settings.selection_interval);
  settings.select_by_default = file.table("defaults").boolean("select").value_or(true);
  for (const auto& [name, directory] : file.named_tables("directory")) {
    if (const auto select = directory.boolean("select")) settings.select[name] = *select;
  }
  for (const auto& [name, origin] : file.named_tables("origin")) {
    Publications& files = settings.publications[name];
    files.manifest = read_origin_path(origin, "manifest");
    files.manifest_interval = read_interval(origin, "manifest_interval", files.manifest_interval);
    files.popularity = read_origin_path(origin, "popularity");
  }
  settings.preload = read_preload(file.table("preload"));
  return settings;
}

bool ControlSettings::selects(std::string_view directory) const {
  const auto own = select.find(directory);
  return own == select.end() ? select_by_default : own->second;
}

}  // namespace allot::edge
