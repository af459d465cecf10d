// [origin.NAME.s3]: a private bucket, whose reads the node signs.
#pragma once

#include <string>

#include "edge/http/aws_signature.h"
#include "edge/http/url.h"
#include "edge/settings/access_list.h"
#include "edge/settings/section.h"

namespace allot::edge {

struct Bucket {
  /// What paths at the origin start with: "/NAME", or nothing if the host names the bucket.
  std::string path{};
  /// Of the keys that may be read. Empty, or it ends in a slash.
  std::string prefix{};
  std::string region{};
  AwsCredentials credentials{};
  AccessList readers{};
  bool allows_listing = false;

  /// It reads the credentials' file, or the environment, anew.
  static Bucket read(const Section& section, const Url& origin);
};

}  // namespace allot::edge
