// A client's Readers, Writers and loads. Each stands for one that the owner keeps, and ends with
// it.
#pragma once

#include <memory>
#include <string_view>

#include "client/shared_directory.h"

namespace allot::client {

/// For the reply to one request.
class RemoteHandles final : public remote::HandleMaker {
 public:
  RemoteHandles(SharedDirectory& directory, std::shared_ptr<Attachment> attachment,
                std::string_view key)
      : directory_(directory), attachment_(std::move(attachment)), key_(key) {}

  store::ReaderPtr reader(std::uint64_t number, const ObjectInfo& info,
                          std::string_view metadata) override;
  store::WriterPtr writer(std::uint64_t number) override;
  store::LoadPtr load(std::uint64_t number) override;

 private:
  friend class RemoteHandle;

  SharedDirectory& directory_;
  std::shared_ptr<Attachment> attachment_;
  std::string_view key_;
};

}  // namespace allot::client
