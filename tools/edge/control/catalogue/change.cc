#include "edge/control/catalogue/change.h"

#include <allot/limits.h>

#include "edge/control/records/fields.h"

namespace allot::edge {

std::vector<std::string> encode_change(const Change& change) {
  std::vector<std::string> pieces;
  auto notice = change.notices.begin();
  do {
    FieldWriter fields;
    fields.number(static_cast<unsigned>(change.kind)).text(change.directory).text(change.origin);
    for (; notice != change.notices.end() && fields.bytes().size() < 512 * KiB; ++notice) {
      fields.text(notice->name).number(notice->size).time(notice->updated).number(notice->deleted);
    }
    pieces.push_back(fields.bytes());
  } while (notice != change.notices.end());
  return pieces;
}

Result<Change> decode_change(std::string_view piece) {
  FieldReader fields(piece);
  const std::uint64_t kind = fields.number();
  bool sound = kind >= 1 && kind <= static_cast<unsigned>(Change::Kind::purge_tags);
  Change change{static_cast<Change::Kind>(sound ? kind : 1), std::string(fields.text()),
                std::string(fields.text())};
  sound = sound && !change.directory.empty() &&
          change.directory.size() <= limits::max_directory_name_size;
  while (sound && !fields.rest().empty()) {
    const Notice& notice = change.notices.emplace_back(
        Notice{std::string(fields.text()), fields.number(), fields.time(), fields.number() != 0});
    sound = !notice.name.empty() && notice.name.size() <= limits::max_key_size &&
            notice.size <= limits::max_object_size;
  }
  if (!sound || fields.overran()) {
    return Error(ErrorCode::invalid_argument, "a change is damaged, or from a newer release");
  }
  return change;
}

}  // namespace allot::edge
