#include "format/journal.h"

#include "target.h"

namespace allot::fuzz {

void fuzz_one(std::string_view input) {
  const auto page = format::decode_journal_page(input);
  if (!page) return;
  require(encode_journal_page(*page) == input, "it encodes to the same bytes");
  std::size_t size = format::journal_page_header_size;
  for (const format::JournalEntry& entry : page->entries) size += encoded_size(entry);
  require(size == input.size(), "its entries know their sizes");
}

}  // namespace allot::fuzz
