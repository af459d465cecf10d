// Version 4 of AWS's request signatures, as S3 wants them.
#pragma once

#include <allot/result.h>

#include <string>
#include <string_view>

#include "edge/http/message.h"

namespace allot::edge {

struct AwsCredentials {
  std::string key_id;
  std::string secret;
  /// Empty unless they are temporary.
  std::string session_token;
};

inline constexpr std::string_view aws_session_token = "X-Amz-Security-Token";

/// Adds a signature to the headers of a GET or a HEAD, which must have a Host. The target must be
/// in AWS's canonical form: how libcurl treats any other depends on its version. It does not block.
Status sign_for_s3(const AwsCredentials& credentials, const std::string& region,
                   std::string_view method, const std::string& target, Headers& headers);

}  // namespace allot::edge
