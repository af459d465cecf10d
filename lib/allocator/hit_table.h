// What each candidate of one directory would have won, remembered under several decays at once so
// that the store can use the one that predicts best.
#pragma once

#include <allot/stats.h>

#include <cstddef>
#include <span>
#include <vector>

#include "allocator/curve.h"
#include "allocator/miniatures.h"

namespace allot::allocator {

/// One epoch, or a decayed sum of epochs.
struct Evidence {
  double epochs = 0;
  /// Bytes, under Goal::bytes. These two are real and not sampled.
  double requests = 0;
  double real_hits = 0;
  /// The real misses, as the sample would have estimated them.
  double sampled_misses = 0;
  /// What one sampled miss stands for.
  double grain = 1;
  std::vector<Outcome> rows{};

  /// Per epoch.
  [[nodiscard]] double mean(double sum) const { return epochs > 0 ? sum / epochs : 0; }
  [[nodiscard]] double misses(std::size_t row) const {
    return mean(rows[row].misses * correction());
  }
  /// The real hits, and what the row has won or lost beside the real store on the sampled keys.
  [[nodiscard]] double hits(std::size_t row) const {
    return mean(real_hits + sampled_misses * correction()) - misses(row);
  }
  [[nodiscard]] double written(std::size_t row) const {
    return mean(rows[row].written * correction());
  }
  [[nodiscard]] std::size_t present_row() const { return rows.size() - 1; }
  /// By chance a sample has more or less than its part of the traffic. The real misses tell how
  /// much, once there are enough of them.
  [[nodiscard]] double correction() const;

  /// Multiplies all by `decay`, and adds the epoch.
  void add(const Evidence& epoch, double decay);
};

class HitTable {
 public:
  HitTable(Candidates candidates, std::size_t decays);

  [[nodiscard]] const Candidates& candidates() const { return candidates_; }
  [[nodiscard]] const Evidence& evidence(std::size_t decay) const { return evidence_[decay]; }
  [[nodiscard]] bool empty() const { return evidence_.front().epochs == 0; }

  void add(const Evidence& epoch, std::span<const double> decays);
  /// For what was saved before a restart.
  void restore(std::size_t decay, Evidence evidence) { evidence_[decay] = std::move(evidence); }

  /// One for each policy: hits per epoch, less `write_price` for each byte written.
  [[nodiscard]] std::vector<Curve> curves(std::size_t decay, double write_price) const;

  /// The sums and the rows. Of the present row, only what it has won and written.
  [[nodiscard]] allot::HitTable report(std::size_t decay) const;

  /// How far this decay was from foreseeing `epoch` in what decisions rest on: the differences
  /// between neighbouring capacities, and between policies, around `capacity`. A sum of squares.
  [[nodiscard]] double surprise(std::size_t decay, const Evidence& epoch, double capacity) const;

 private:
  Candidates candidates_;
  std::vector<Evidence> evidence_;
};

}  // namespace allot::allocator
