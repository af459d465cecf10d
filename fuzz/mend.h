// Makes the checksums of changed bytes hold again, so that a fuzzer gets past them. Each function
// does nothing to bytes that are too short for what they claim to be.
#pragma once

#include <span>

#include "format/extent_header.h"
#include "format/ids.h"

namespace allot::fuzz {

/// Whose and where the inputs of the decoders' targets are.
inline constexpr format::StoreId sample_store{1};
inline constexpr format::ExtentId sample_extent{2};
inline constexpr format::Place sample_place{format::Generation{3}, format::extent_header_size};

void mend_superblock(std::span<char> bytes);
/// Mends the first copy, which is the one that counts.
void mend_extent_header(format::StoreId store, std::span<char> bytes);
void mend_record(format::StoreId store, format::Place place, std::span<char> bytes);
/// `bytes` ends where the extent ends.
void mend_summary(format::StoreId store, format::Generation generation, std::span<char> bytes);

}  // namespace allot::fuzz
