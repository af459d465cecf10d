// The holder's side of a transfer: it confirms or refuses, and keeps the object until the end.
#pragma once

#include <atomic>
#include <mutex>
#include <unordered_map>

#include "edge/fleet/common/host.h"

namespace allot::edge::fleet {

/// Thread-safe.
class Lender {
 public:
  /// Past this many it refuses.
  static constexpr std::size_t max_loans = 256;
  /// A loan that goes unread for this long has lost its borrower.
  static constexpr std::chrono::seconds idle_limit{30};
  /// Without a validator a broken transfer cannot be finished from elsewhere, so the borrower must
  /// have all of it in RAM before it sends any. Larger objects of that kind are not lent.
  static constexpr std::uint64_t max_size_without_validator = 4 * MiB;

  explicit Lender(Host& host) : host_(host) {}

  /// `copy` is what the node holds of the object.
  Borrow::Answer lend(const Borrow& request, std::shared_ptr<const HeldCopy> copy);
  Read::Answer read(const Read& request);
  void take_back(Ticket ticket);
  void end_idle_loans();

  [[nodiscard]] std::size_t loans() const;
  [[nodiscard]] std::uint64_t sent_bytes() const { return sent_bytes_; }

 private:
  struct Loan {
    std::shared_ptr<const HeldCopy> copy;
    Instant last_used;
  };

  Ticket open_loan(std::shared_ptr<const HeldCopy> copy);

  Host& host_;
  std::atomic<std::uint64_t> sent_bytes_ = 0;
  mutable std::mutex mutex_;
  std::unordered_map<Ticket, Loan> loans_;
  std::uint64_t last_ticket_ = 0;
};

}  // namespace allot::edge::fleet
