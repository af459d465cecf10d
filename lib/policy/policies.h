// The list of policies. To add one, write its file and name it here and in all().
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "policy/policy.h"

namespace allot::policy {

const Policy& last_update();
const Policy& last_request();
const Policy& s3_fifo();
const Policy& size_frequency();
const Policy& size_frequency_history();
const Policy& size_frequency_wary();
const Policy& frequency();
const Policy& interval();
const Policy& tail_first();
const Policy& cost();
const Policy& learned();

std::span<const Policy* const> all();
/// Null if there is none of that name.
const Policy* find(std::string_view name);

/// What `auto` chooses from: those that the operator has `named`, or else the goal's defaults.
std::vector<const Policy*> candidates(Goal goal, std::span<const std::string> named);

/// The score of `interval`, from -1 to 200.
double interval_score(const Facts& facts, const Tuning& tuning);

}  // namespace allot::policy
