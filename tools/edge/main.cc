// allot-edge: the command line, and the signals that reload and stop the node.
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>
#include <map>
#include <sstream>

#include "common/text.h"
#include "edge/server/handover.h"
#include "edge/server/shutdown.h"
#include "edge/server/startup.h"
#include "edge/settings/document.h"
#include "edge/settings/reader.h"

namespace allot::edge {
namespace {

constexpr int exit_error = 2;

struct Arguments {
  std::string config;
  bool check = false;
  bool direct_io = false;
  /// By the key that each stands for.
  std::map<std::string, std::string> flags;
};

void declare_arguments(CLI::App& app, Arguments& arguments) {
  const auto flag = [&](const std::string& key, const char* type, const char* help) {
    std::string name = "--" + key;
    std::ranges::replace(name, '_', '-');
    const auto keep = [&arguments, key](const std::string& value) { arguments.flags[key] = value; };
    return app.add_option_function<std::string>(name, keep, help)->type_name(type);
  };
  flag("store", "STORE", "The store's folder; it is created if need be");
  flag("capacity", "SIZE", "The size of the store, such as 10GiB");
  flag("origin", "URL", "Where to fetch from, such as http://127.0.0.1:9000");
  flag("listen", "ADDRESS", "Where to serve clients (127.0.0.1:8080)");
  flag("admin_listen", "ADDRESS", "Where to serve control, /metrics and the status page");
  flag("admin_token", "TOKEN", "The token for control")->envname("ALLOT_ADMIN_TOKEN");
  flag("threads", "N", "Event loops (one for each core)");
  app.add_flag("--direct-io", arguments.direct_io,
               "Bypass the page cache where the file system allows it")
      ->disable_flag_override();
  app.add_option("--config,FILE", arguments.config, "Settings in TOML; flags override them")
      ->type_name("FILE");
  app.add_flag("--check", arguments.check, "Check the settings and exit");
  app.set_version_flag("--version", std::string("allot-edge ") + version());
  app.footer(
      "Examples:\n"
      "  allot-edge --store cache --capacity 10GiB --origin http://127.0.0.1:9000\n"
      "  allot-edge --config edge.toml\n\n"
      "SIGHUP reloads the settings. SIGTERM finishes open requests, flushes and exits.\n"
      "A second process with the same store and address takes over from the first.");
}

Result<Settings> read_all_settings(const Arguments& arguments,
                                   std::span<const std::unique_ptr<Extension>> extensions) {
  auto document =
      arguments.config.empty() ? SettingsDocument() : SettingsDocument::load(arguments.config);
  if (!document) return document.error();
  for (const auto& [key, value] : arguments.flags) document->set_flag(key, value);
  Settings settings = read_node_settings(document->top());
  if (arguments.direct_io) settings.store_options.direct_io = true;
  for (const auto& extension : extensions) extension->read_settings(document->top(), settings);
  if (const Status verdict = document->verdict(); !verdict) return verdict.error();
  return settings;
}

int report_failure(const Error& error) {
  std::istringstream lines(error.message());
  for (std::string line; std::getline(lines, line);) {
    std::cerr << "allot-edge: " + common::printable_message(line) + "\n";
  }
  const bool is_about_access = std::ranges::any_of(
      std::array{"cannot read", "Permission denied", "Read-only file system"},
      [&](const char* words) { return error.message().find(words) != std::string::npos; });
  if (is_about_access && ::secure_getenv("INVOCATION_ID") != nullptr) {
    std::cerr << "allot-edge: under systemd's DynamicUser, pass secrets with LoadCredential, and "
                 "keep the store in /var/cache/allot-edge or add ReadWritePaths\n";
  }
  return exit_error;
}

// Before any thread starts, so that all inherit the mask.
sigset_t prepare_process() {
  rlimit files{};
  if (::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
  for (const int ignored : {SIGPIPE, SIGXFSZ}) (void)std::signal(ignored, SIG_IGN);
  sigset_t signals;
  sigemptyset(&signals);
  for (const int handled : {SIGHUP, SIGINT, SIGTERM}) sigaddset(&signals, handled);
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

void serve_until_stopped(Server& server, const Arguments& arguments, const sigset_t& signals) {
  if (const auto admin = server.endpoint(Listener::admin)) {
    server.log(LogLevel::info, "admin on http://" + admin->text());
  }
  if (const auto secure = server.endpoint(Listener::tls_clients)) {
    server.log(LogLevel::info, "TLS on https://" + secure->text());
  }
  server.log(LogLevel::info, "serving on http://" + server.endpoint(Listener::clients)->text());
  for (int received = 0; ::sigwait(&signals, &received) == 0 && received == SIGHUP;) {
    server.logger().guard("reloading", [&] {
      auto settings = read_all_settings(arguments, server.extensions());
      const Status status = settings ? server.reload(*std::move(settings)) : settings.error();
      if (!status) report_failure(status.error());
      server.log(LogLevel::info, status ? "settings reloaded" : "settings unchanged");
    });
  }
  server.log(LogLevel::info, "stopping");
}

int run(const Arguments& arguments) {
  auto extensions = make_extensions();
  auto settings = read_all_settings(arguments, extensions);
  if (!settings) return report_failure(settings.error());
  if (arguments.check) {
    std::cout << "the settings are valid\n";
    return 0;
  }
  const sigset_t signals = prepare_process();
  Log log;
  const std::filesystem::path store = settings->store;
  Server server(*std::move(settings), std::move(extensions), log);
  const Result<bool> succeeds = take_listeners(server);
  Status started = succeeds ? Status() : succeeds.error();
  const bool goes_on = started && (!*succeeds || await_predecessors_end(store, signals));
  if (goes_on) started = start_with_store(server, log);
  std::optional<Handover> handover;
  if (goes_on && started) {
    const auto catch_up = [&] {
      log.guard("dropping what has changed", [&] { server.drop_pending_changes(); });
    };
    handover.emplace(store, server.listeners(),
                     Handover::Reactions{catch_up, [] { ::kill(::getpid(), SIGTERM); }});
    // The old process may have found nobody to tell of a change.
    (void)Predecessor::find(store);
    if (!handover->is_offered())
      log.write(LogLevel::warning, "no process will be able to take over");
    serve_until_stopped(server, arguments, signals);
  }
  const Status stopped = shut_down(server, handover, signals);
  if (!started) return report_failure(started.error());
  return stopped ? 0 : report_failure(stopped.error());
}

}  // namespace
}  // namespace allot::edge

int main(int argc, char** argv) try {
  CLI::App app("An HTTP cache that divides its own space between directories.", "allot-edge");
  allot::edge::Arguments arguments;
  allot::edge::declare_arguments(app, arguments);
  if (argc == 1) {
    std::cerr << app.help();
    return allot::edge::exit_error;
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : allot::edge::exit_error;
  }
  return allot::edge::run(arguments);
} catch (const std::exception& error) {
  return allot::edge::report_failure({allot::ErrorCode::internal, error.what()});
}
