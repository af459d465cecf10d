#include "trace/usual_names.h"

#include <array>
#include <string>
#include <unordered_map>

#include "common/units.h"
#include "trace/cell.h"

namespace allot::trace {
namespace {

struct NamesOfField {
  Field field;
  /// The best first.
  std::string_view sure;
  std::string_view doubtful{};
};

constexpr std::array<NamesOfField, field_count - 1> names_of_fields{{
    {Field::key,
     "key objectid objid object requesturi clientrequesturi csuri url urloriginal requesturl "
     "httprequestrequesturl httprequesturi uri csuristem csuripath requestpath clientrequestpath "
     "urlpath documenturi path cachekey anonymizedkey hashedhostpathquery hashedpathquery",
     "id"},
    {Field::request, "", "request requestline"},
    {Field::query, "csuriquery querystring urlquery requestquery", "args query"},
    {Field::client,
     "clientip requestclientip clienthost remoteaddr remoteip requestremoteip requestremoteaddr "
     "cip clientaddr httprequestremoteip sourceip downstreamremoteaddress httpxforwardedfor "
     "xforwardedfor",
     "client remote ip"},
    {Field::host, "httphost requesthost clientrequesthost cshost xhostheader urldomain vhost",
     "host authority servername domain"},
    {Field::size,
     "size sizebytes objectsize objsize bytes valuesize valuesizebytes bodybytessent bodybytes "
     "downstreamcontentsize edgeresponsebodybytes sccontentlen httpresponsebodybytes "
     "responsebodysize responsebodylen httpresponsewritten responsesize responsebytes"},
    {Field::sent, "bytessent sentbytes scbytes edgeresponsebytes httprequestresponsesize"},
    {Field::offset, "offset offsetbytes rangeoffset rangestart scrangestart"},
    {Field::length, "", "length lengthbytes rangelength len"},
    {Field::range,
     "senthttpcontentrange respheaderscontentrange contentrange httprange requestheadersrange"},
    {Field::method,
     "method httpmethod requestmethod verb csmethod clientrequestmethod httprequestmethod "
     "httprequestrequestmethod"},
    {Field::operation, "operation op optype command cmd", "type requesttype action event rw"},
    {Field::status, "",
     "status statuscode httpstatus httpstatuscode scstatus responsestatus responsecode "
     "downstreamstatus edgeresponsestatus elbstatuscode httpresponsestatuscode httpresponsestatus "
     "httprequeststatus response code"},
    {Field::time, "time timestamp times timeseconds datetime optime relativeunix",
     "ts msec timeiso8601 timelocal starttime startutc edgestarttimestamp edgeendtimestamp "
     "timestampms requestdatetime"},
    {Field::date, "", "date"},
    {Field::cost, "cost fetchcost misscost"},
    {Field::count, "opcount"},
    {Field::directory, "directory dir tenant bucket namespace"},
}};

std::unordered_map<std::string_view, UsualName> index_of_names() {
  std::unordered_map<std::string_view, UsualName> index;
  for (auto names : names_of_fields) {
    while (!names.sure.empty())
      index.emplace(take_word(names.sure), UsualName{names.field, index.size()});
    while (!names.doubtful.empty())
      index.emplace(take_word(names.doubtful), UsualName{names.field, index.size(), true});
  }
  return index;
}

std::optional<UsualName> find_lifetime_name(std::string_view word) {
  std::size_t rank = 0;
  for (const std::string_view name : {"ttl", "lifetime", "timetolive", "maxage", "expiresin"}) {
    ++rank;
    if (!word.starts_with(name)) continue;
    const auto unit = common::parse_duration("1 " + std::string(word.substr(name.size())));
    if (unit) return UsualName{Field::ttl, rank, false, *unit};
  }
  return std::nullopt;
}

}  // namespace

std::optional<UsualName> find_usual_name(std::string_view word) {
  static const auto index = index_of_names();
  const auto found = index.find(word);
  return found == index.end() ? find_lifetime_name(word) : found->second;
}

}  // namespace allot::trace
