#include "edge/fleet/peering/lender.h"

#include <algorithm>
#include <utility>

namespace allot::edge::fleet {

Borrow::Answer Lender::lend(const Borrow& request, std::shared_ptr<const HeldCopy> copy) {
  if (!request.validator.empty() && request.validator != copy->validator) return {};
  const std::uint64_t end = std::min(request.end, copy->size);
  if (request.offset > end) return {};
  const std::uint64_t wanted = end - request.offset;
  const std::uint64_t held = std::min(copy->held_from(request.offset), wanted);
  if (held == 0 && copy->size > 0) return {};
  if (copy->validator.empty() && (held < wanted || held > max_size_without_validator)) return {};

  Borrow::Answer answer{.confirmed = true,
                        .metadata = copy->metadata,
                        .validator = copy->validator,
                        .size = copy->size,
                        .held_end = request.offset + held};
  const std::uint64_t first = std::min({held, request.first_bytes, chunk_size});
  if (first > 0) answer.bytes = copy->read({request.offset, first});
  if (answer.bytes.size() != first) return {};
  if (first < held) {
    answer.ticket = open_loan(std::move(copy));
    if (answer.ticket == Ticket::none) return {};
  }
  sent_bytes_ += first;
  return answer;
}

Ticket Lender::open_loan(std::shared_ptr<const HeldCopy> copy) {
  const std::lock_guard lock(mutex_);
  if (loans_.size() >= max_loans) return Ticket::none;
  const Ticket ticket{++last_ticket_};
  loans_.emplace(ticket, Loan{std::move(copy), host_.now()});
  return ticket;
}

Read::Answer Lender::read(const Read& request) {
  std::unique_lock lock(mutex_);
  const auto found = loans_.find(request.ticket);
  if (found == loans_.end() || request.length > chunk_size) return {};
  found->second.last_used = host_.now();
  const auto copy = found->second.copy;
  lock.unlock();

  Read::Answer answer{copy->read({request.offset, request.length})};
  sent_bytes_ += answer.bytes.size();
  return answer;
}

void Lender::take_back(Ticket ticket) {
  const std::lock_guard lock(mutex_);
  loans_.erase(ticket);
}

void Lender::end_idle_loans() {
  const Instant oldest = host_.now() - idle_limit;
  const std::lock_guard lock(mutex_);
  std::erase_if(loans_, [&](const auto& loan) { return loan.second.last_used < oldest; });
}

std::size_t Lender::loans() const {
  const std::lock_guard lock(mutex_);
  return loans_.size();
}

}  // namespace allot::edge::fleet
