#include "edge/settings/bucket.h"

#include <algorithm>
#include <boost/property_tree/ini_parser.hpp>
#include <cstdlib>
#include <sstream>

#include "common/text.h"
#include "edge/http/text.h"
#include "edge/settings/document.h"

namespace allot::edge {
namespace {

std::string from_environment(const char* name) {
  const char* value = ::secure_getenv(name);
  return std::string(trim(value != nullptr ? value : ""));
}

// No message here quotes the file or a value.
Result<AwsCredentials> check_credentials(AwsCredentials read, const std::string& source) {
  const auto bad = [&](const char* why) {
    return Error(ErrorCode::invalid_argument, source + why);
  };
  if (read.key_id.empty()) return bad(" has no AWS_ACCESS_KEY_ID");
  if (read.secret.empty()) return bad(" has no AWS_SECRET_ACCESS_KEY");
  for (const std::string& value : {read.key_id, read.secret, read.session_token}) {
    if (value.size() > 16 * KiB) return bad(" has a value of over 16 KiB");
    if (value.starts_with('"') || value.starts_with('\''))
      return bad(" has a value in quotes; write it without");
    if (std::ranges::any_of(value, [](char c) { return c <= ' ' || c > '~'; }))
      return bad(" has a value with a space, a comment or a character that is not ASCII");
  }
  return read;
}

Result<AwsCredentials> credentials_in_file(const std::string& file, const std::string& profile) {
  Result<std::string> text = read_settings_text(file);
  if (!text) return text.error();
  if (text->find('\n') == std::string::npos) std::ranges::replace(*text, '\r', '\n');
  constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
  std::istringstream lines(
      text->substr(text->starts_with(byte_order_mark) ? byte_order_mark.size() : 0));
  boost::property_tree::iptree profiles;
  try {
    boost::property_tree::read_ini(lines, profiles);
  } catch (const boost::property_tree::ini_parser_error& error) {
    return Error(ErrorCode::invalid_argument,
                 file + ":" + std::to_string(error.line()) + ": " + error.message());
  }
  const auto found = profiles.find(profile);
  // A file of plain variables has no profiles.
  const bool is_flat = found == profiles.not_found() && profile == "default" &&
                       profiles.count("aws_access_key_id") > 0;
  if (found == profiles.not_found() && !is_flat)
    return Error(ErrorCode::invalid_argument, file + " has no keys under [" + profile + "]");
  const auto& keys = is_flat ? profiles : found->second;
  return check_credentials(
      {keys.get("aws_access_key_id", ""), keys.get("aws_secret_access_key", ""),
       keys.get("aws_session_token", "")},
      file);
}

AwsCredentials read_credentials(const Section& section) {
  const auto file = section.path("credentials");
  const std::string profile = section.text("profile").value_or("default");
  if (!file && section.has("profile"))
    section.reject("profile", "needs a file, named as credentials");
  auto read = file ? credentials_in_file(*file, profile)
                   : check_credentials({from_environment("AWS_ACCESS_KEY_ID"),
                                        from_environment("AWS_SECRET_ACCESS_KEY"),
                                        from_environment("AWS_SESSION_TOKEN")},
                                       "no file is named, and the environment");
  if (read) return *std::move(read);
  section.reject("credentials", read.error().message());
  return {};
}

std::string read_region(const Section& section) {
  std::string region = section.text("region").value_or(from_environment("AWS_REGION"));
  if (region.empty()) region = from_environment("AWS_DEFAULT_REGION");
  if (region.empty()) region = "us-east-1";
  if (percent_encode(region) != region)
    section.reject("region", common::quote(region) + " is not like eu-west-1");
  return region;
}

std::string read_path(const Section& section, const Url& origin) {
  const std::string name = section.text("bucket").value_or("");
  if (name.empty() || percent_encode(name) != name || name.starts_with('.'))
    section.reject("bucket", "expected the name of a bucket, without s3:// or a path");
  // A wrong guess would let clients name any bucket.
  const auto addressing = section.choice("addressing", {"host", "path"});
  const bool host_may_name_it = origin.host.starts_with(name + ".");
  if (host_may_name_it && !section.has("addressing"))
    section.reject("addressing",
                   R"(say "host" if the URL's host names the bucket, or else "path")");
  if (addressing == "host" && !host_may_name_it)
    section.reject("addressing", "the URL's host does not start with the bucket's name");
  return addressing == "host" ? "" : "/" + name;
}

}  // namespace

Bucket Bucket::read(const Section& section, const Url& origin) {
  Bucket bucket{.path = read_path(section, origin),
                .prefix = section.text("prefix").value_or(""),
                .region = read_region(section),
                .credentials = read_credentials(section),
                .allows_listing = section.boolean("listing").value_or(false)};
  if (bucket.prefix.starts_with('/') || bucket.prefix.find('*') != std::string::npos)
    section.reject("prefix", R"(expected a folder of the bucket, such as "tables/")");
  if (!bucket.prefix.empty() && !bucket.prefix.ends_with('/')) bucket.prefix += '/';
  const std::string base = percent_decode(origin.target) + "/";
  const std::string scope = bucket.path + "/" + bucket.prefix;
  if (!base.starts_with(scope) && !scope.starts_with(base))
    section.reject("bucket", "the URL's path leads outside " + common::quote(scope));

  bucket.readers.read(section);
  if (bucket.readers.is_open() != section.boolean("public").value_or(false)) {
    section.reject("public", bucket.readers.is_open()
                                 ? "whoever reaches the node could read the bucket: give allow or "
                                   "tokens here, or say public = true"
                                 : "cannot be true beside allow or tokens");
  }
  return bucket;
}

}  // namespace allot::edge
