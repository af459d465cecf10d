#include "local/local_stream.h"

#include "objects/settings.h"
#include "util/errors.h"

namespace allot::store {

Lookup<ReaderPtr> LocalReader::of(Opened opened) {
  return util::without_exceptions<Lookup<ReaderPtr>>([&]() -> Lookup<ReaderPtr> {
    if (!opened) return opened.failed() ? Lookup<ReaderPtr>(opened.error()) : Miss{};
    return {std::make_shared<LocalReader>(std::move(*opened))};
  });
}

Result<std::uint64_t> LocalReader::held_from(std::uint64_t offset) {
  return object_->gateway->look([&] { return object_->held_from({offset}); });
}

Result<std::uint64_t> LocalReader::missing_from(std::uint64_t offset) {
  return object_->gateway->look([&] { return object_->missing_from({offset}); });
}

Result<std::vector<Range>> LocalReader::gaps(Range range, std::uint64_t most) {
  return object_->gateway->look([&] {
    std::vector<Range> found;
    for (range = clip(range, info().size);
         range.length > 0 && found.size() < std::min(most, most_gaps);) {
      const std::uint64_t held = object_->held_from(range);
      const Range gap{range.offset + held,
                      object_->missing_from({range.offset + held, range.length - held})};
      if (gap.length > 0) found.push_back(gap);
      range = {gap.offset + gap.length, range.length - held - gap.length};
    }
    return found;
  });
}

Lookup<Object> LocalReader::read(Range range, char* into, Counted counted) {
  return object_->gateway->call<Lookup<Object>>(Intent::read, [&]() -> Lookup<Object> {
    if (object_->is_dropped()) return directory_was_dropped();
    return object_->reading(range, counted).into(into).run().take_object();
  });
}

Lookup<Located> LocalReader::locate(Range range, Counted counted) {
  return object_->gateway->call<Lookup<Located>>(Intent::read, [&]() -> Lookup<Located> {
    if (object_->is_dropped()) return directory_was_dropped();
    return object_->reading(range, counted).locate();
  });
}

PutResult LocalReader::fill(std::uint64_t offset, const Value& bytes) {
  return object_->gateway->call<PutResult>(Intent::write, object_->directory,
                                           [&] { return object_->fill(offset, bytes); });
}

PutResult LocalReader::amend(const PutOptions& options) {
  Gateway& gateway = *object_->gateway;
  return gateway.call<PutResult>(Intent::write, object_->directory, [&]() -> PutResult {
    ALLOT_TRY(check_put_options(options));
    return gateway.writes(object_->directory).amend(object_->found, options);
  });
}

PutResult LocalWriter::append(const Value& bytes) {
  return upload_.gateway->call<PutResult>(Intent::write, *upload_.directory,
                                          [&] { return upload_.append(bytes); });
}

PutResult LocalWriter::commit(const Value& empty) {
  return upload_.gateway->call<PutResult>(Intent::write, *upload_.directory,
                                          [&] { return upload_.commit(empty.sender); });
}

}  // namespace allot::store
