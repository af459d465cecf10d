// The one list of the calls that a client can make of an owner. A request has the call's number, an
// address, and the arguments of its method in order. Numbers are only ever added.
#pragma once

#include <cstdint>

#include "local/local_directory.h"
#include "local/local_stream.h"
#include "remote/service.h"

namespace allot::remote {

template <auto Method>
struct MethodTag {};

template <std::uint8_t Number, auto Method, Effect TheEffect>
struct Call {
  static Call of(MethodTag<Method>);

  static constexpr std::uint8_t number = Number;
  static constexpr auto method = Method;
  static constexpr Effect effect = TheEffect;
};

template <typename... Each>
struct CallList : Each... {
  using Each::of...;

  /// Runs `visit(Call)` for the one with that number. False if there is none.
  static bool with(std::uint8_t number, auto visit) {
    return ((Each::number == number && (visit(Each()), true)) || ...);
  }
};

// clang-format off
using Calls = CallList<
    Call<1, &store::LocalDirectory::locate, Effect::get>,
    Call<2, &store::DirectoryBackend::put, Effect::write>,
    Call<3, &store::DirectoryBackend::remove, Effect::write>,
    Call<4, &store::DirectoryBackend::extend, Effect::write>,
    Call<5, &store::DirectoryBackend::open, Effect::get>,
    Call<6, &store::DirectoryBackend::declare, Effect::write>,
    Call<7, &store::DirectoryBackend::attach, Effect::get>,
    Call<8, &store::DirectoryBackend::write, Effect::write>,
    Call<9, &store::DirectoryBackend::join_load, Effect::none>,
    Call<10, &store::DirectoryBackend::remove_prefix, Effect::write>,
    Call<11, &store::DirectoryBackend::purge, Effect::write>,
    Call<12, &store::DirectoryBackend::drop, Effect::write>,
    Call<13, &store::DirectoryBackend::evict, Effect::repeatable>,
    Call<14, &store::DirectoryBackend::announce, Effect::repeatable>,
    Call<15, &store::DirectoryBackend::forgo, Effect::repeatable>,
    Call<16, &store::DirectoryBackend::refresh, Effect::repeatable>,
    Call<17, &store::DirectoryBackend::prefetch, Effect::none>,
    Call<18, &store::DirectoryBackend::release, Effect::none>,
    Call<19, &store::LocalDirectory::appraise, Effect::none>,
    Call<20, &store::DirectoryBackend::list, Effect::none>,
    Call<21, &store::DirectoryBackend::stats, Effect::none>,
    Call<22, &store::DirectoryBackend::settings, Effect::none>,
    Call<23, &store::DirectoryBackend::configure, Effect::repeatable>,

    Call<32, &store::LocalReader::locate, Effect::get>,
    Call<33, &store::ReaderBackend::held_from, Effect::none>,
    Call<34, &store::ReaderBackend::missing_from, Effect::none>,
    Call<35, &store::ReaderBackend::gaps, Effect::none>,
    Call<36, &store::ReaderBackend::fill, Effect::repeatable>,
    Call<37, &store::ReaderBackend::amend, Effect::write>,
    Call<38, &store::WriterBackend::append, Effect::write>,
    Call<39, &store::WriterBackend::commit, Effect::write>,
    Call<40, &store::Load::put, Effect::write>,
    Call<41, &Service::await_load, Effect::none>,
    Call<42, &Service::is_load_awaited, Effect::none>,
    Call<43, &Service::share_load, Effect::none>,
    Call<44, &Service::fail_load, Effect::none>,
    Call<45, &Service::end_handle, Effect::none>,

    Call<64, &Service::ping, Effect::none>,
    Call<65, &Service::find_directory, Effect::none>,
    Call<66, &store::StoreBackend::directory_names, Effect::none>,
    Call<67, &store::StoreBackend::flush, Effect::none>,
    Call<68, &store::StoreBackend::resize, Effect::repeatable>,
    Call<69, &store::StoreBackend::set_write_budget, Effect::repeatable>,
    Call<70, &store::StoreBackend::set_ram_tier, Effect::repeatable>,
    Call<71, &store::StoreBackend::stats, Effect::none>,
    Call<72, &store::StoreBackend::allocation, Effect::none>,
    Call<73, &store::StoreBackend::owned_extents, Effect::none>,
    Call<74, &store::StoreBackend::ram_use, Effect::none>>;
// clang-format on

template <auto Method>
using CallOf = decltype(Calls::of(MethodTag<Method>()));

template <typename Method>
struct Signature;
template <typename Class, typename Returned, typename... Parameters>
struct Signature<Returned (Class::*)(Parameters...)> {
  using Outcome = Returned;

  /// Returns the body, which is the bytes of a Value among them.
  static std::string_view encode(Encoder& out, Parameters... arguments) {
    out(arguments...);
    std::string_view body;
    (
        [&](const auto& argument) {
          if constexpr (std::is_same_v<decltype(argument), const store::Value&>)
            body = argument.first;
        }(arguments),
        ...);
    return body;
  }
};
template <auto Method>
using OutcomeOf = typename Signature<std::remove_const_t<decltype(Method)>>::Outcome;

}  // namespace allot::remote
