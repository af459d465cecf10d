#include "edge/fleet/common/member.h"

#include <algorithm>
#include <utility>

namespace allot::edge::fleet {

LinkUse& LinkUse::operator+=(const LinkUse& other) {
  transfers += other.transfers;
  bytes_per_second += other.bytes_per_second;
  bytes += other.bytes;
  return *this;
}

bool Member::covers(const IpAddress& client) const {
  return std::any_of(ranges.begin(), ranges.end(),
                     [&](const AddressRange& range) { return range.contains(client); });
}

View::View(std::vector<MemberPtr> members) : members_(std::move(members)) {
  places_.reserve(members_.size());
  for (std::size_t place = 0; place < members_.size(); ++place) {
    places_.emplace(members_[place]->id, place);
    candidates_.push_back(members_[place]->candidate());
  }
}

MemberPtr View::find(NodeId id) const {
  const auto found = places_.find(id);
  return found == places_.end() ? nullptr : members_[found->second];
}

}  // namespace allot::edge::fleet
