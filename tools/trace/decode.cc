#include "trace/decode.h"

#define ZLIB_CONST
#include <fmt/format.h>
#include <iconv.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <memory>
#include <new>

namespace allot::trace {
namespace {

using namespace std::string_view_literals;

Source unchanged(Input& input) {
  return [&input](std::span<char> buffer) {
    const auto count = input.peek(1).copy(buffer.data(), buffer.size());
    input.consume(count);
    return count;
  };
}

Source from_gzip(Input& input) {
  const std::shared_ptr<z_stream> stream(new z_stream{}, [](z_stream* done) {
    inflateEnd(done);
    delete done;
  });
  constexpr int expect_gzip_header = 16;
  if (inflateInit2(stream.get(), MAX_WBITS + expect_gzip_header) != Z_OK) throw std::bad_alloc();
  return [&input, stream, between_members = false](std::span<char> buffer) mutable {
    stream->next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream->avail_out = buffer.size();
    while (stream->avail_out == buffer.size()) {
      const auto bytes = input.peek(1);
      if (bytes.empty() && between_members) break;
      stream->next_in = reinterpret_cast<const Bytef*>(bytes.data());
      stream->avail_in = bytes.size();
      const int status = inflate(stream.get(), Z_NO_FLUSH);
      input.consume(bytes.size() - stream->avail_in);
      between_members = status == Z_STREAM_END;
      if (between_members) {
        inflateReset(stream.get());
      } else if (status != Z_OK) {
        input.fail(stream->msg == nullptr ? "the gzip data is cut short"
                                          : fmt::format("damaged gzip data: {}", stream->msg));
      }
    }
    return buffer.size() - stream->avail_out;
  };
}

Source from_zstd(Input& input) {
  const std::shared_ptr<ZSTD_DCtx> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  if (!context) throw std::bad_alloc();
  return [&input, context, between_frames = false](std::span<char> buffer) mutable {
    ZSTD_outBuffer out{buffer.data(), buffer.size(), 0};
    while (out.pos == 0) {
      const auto bytes = input.peek(1);
      if (bytes.empty() && between_frames) break;
      ZSTD_inBuffer in{bytes.data(), bytes.size(), 0};
      const auto status = ZSTD_decompressStream(context.get(), &out, &in);
      if (ZSTD_isError(status) != 0) {
        input.fail(fmt::format("cannot read the zstd data: {}", ZSTD_getErrorName(status)));
      }
      input.consume(in.pos);
      between_frames = status == 0;
      if (bytes.empty() && out.pos == 0 && !between_frames)
        input.fail("the zstd data is cut short");
    }
    return out.pos;
  };
}

Source from_unicode(Input& input, const char* encoding) {
  auto* opened = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(opened) == -1) {
    input.fail(fmt::format("this system cannot convert {}; save it as UTF-8", encoding));
  }
  const std::shared_ptr<void> converter(opened, iconv_close);
  return [&input, converter, encoding](std::span<char> buffer) {
    constexpr std::size_t longest_character = 4;
    const auto bytes = input.peek(longest_character);
    if (bytes.empty()) return std::size_t{0};
    // iconv does not write through this pointer; its signature predates const.
    auto* in = const_cast<char*>(bytes.data());
    auto in_left = bytes.size();
    auto* out = buffer.data();
    auto out_left = buffer.size();
    iconv(converter.get(), &in, &in_left, &out, &out_left);
    if (in_left == bytes.size()) input.fail(fmt::format("starts as {} but is not", encoding));
    input.consume(bytes.size() - in_left);
    return buffer.size() - out_left;
  };
}

/// By the byte-order mark or, without one, by where the zeros of two ASCII letters fall.
const char* wide_encoding(std::string_view start) {
  if (start.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (start.starts_with("\xff\xfe")) return "UTF-16LE";
  if (start.starts_with("\xfe\xff")) return "UTF-16BE";
  if (start.size() < 4) return nullptr;
  if (start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0) return "UTF-16LE";
  if (start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0) return "UTF-16BE";
  return nullptr;
}

}  // namespace

Source decompressed(Input& input) {
  const auto start = input.peek(8);
  if (start.starts_with("\x1f\x8b\x08")) return from_gzip(input);
  // The second magic is of the skippable frame that pzstd writes first.
  if (start.starts_with("\x28\xb5\x2f\xfd") || start.starts_with("\x50\x2a\x4d\x18")) {
    return from_zstd(input);
  }
  constexpr std::array<std::pair<std::string_view, std::string_view>, 4> unsupported{{
      {"\xfd\x37zXZ", "is compressed with xz; pipe it in: xzcat FILE | allot replay -"},
      {"BZh9", "is compressed with bzip2; pipe it in: bzcat FILE | allot replay -"},
      {"PK\x03\x04", "is a zip archive or a workbook; unpack it, or save it as CSV"},
      {"\xd0\xcf\x11\xe0", "is a workbook; save it as CSV"},
  }};
  for (const auto& [magic, problem] : unsupported) {
    if (start.starts_with(magic)) input.fail(problem);
  }
  return unchanged(input);
}

Source as_utf8(Input& input) {
  const char* encoding = wide_encoding(input.peek(4));
  return encoding != nullptr ? from_unicode(input, encoding) : unchanged(input);
}

}  // namespace allot::trace
