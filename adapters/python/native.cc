// The module allot._native: the store's calls on bytes. allot/_native.pyi describes them.
#include <allot/store.h>
#include <cxxabi.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <unistd.h>

#include "api/access.h"
#include "api/loads.h"

namespace allot::python {
namespace {

namespace py = pybind11;
using store::Access;
using Milliseconds = std::optional<std::int64_t>;

/// Lets other threads run Python for as long as it lives.
class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(WithoutGil&&) = delete;
  ~WithoutGil() { take(); }

  /// Runs `work`, which may use Python and must not throw.
  auto with_gil(auto work) {
    take();
    auto result = work();
    state_ = PyEval_SaveThread();
    return result;
  }

 private:
  void take() {
    try {
      PyEval_RestoreThread(state_);
    } catch (abi::__forced_unwind&) {
      // An interpreter that is exiting ends a daemon thread here. Unwinding would abort the
      // process.
      while (true) ::pause();
    }
  }

  PyThreadState* state_ = PyEval_SaveThread();
};

auto without_gil(auto work) {
  const WithoutGil released;
  return work();
}

PyObject* exception_for(ErrorCode code) {
  switch (code) {
    case ErrorCode::invalid_argument:
    case ErrorCode::limit:
    case ErrorCode::closed:
      return PyExc_ValueError;
    case ErrorCode::out_of_memory:
      return PyExc_MemoryError;
    case ErrorCode::read_only:
      return PyExc_PermissionError;
    case ErrorCode::interrupted:
      return PyExc_InterruptedError;
    case ErrorCode::dropped:
      return PyExc_ReferenceError;
    default:
      return PyExc_OSError;
  }
}

[[noreturn]] void raise(const Error& error) {
  // It may name a path, which is any bytes.
  const auto text =
      py::reinterpret_steal<py::object>(PyUnicode_DecodeFSDefault(error.message().c_str()));
  if (text) PyErr_SetObject(exception_for(error.code()), text.ptr());
  throw py::error_already_set();
}

void checked(const Status& status) {
  if (!status) raise(status.error());
}

template <typename T>
T checked(Result<T> result) {
  if (!result) raise(result.error());
  return std::move(*result);
}

/// None for a conflict.
std::optional<bool> checked(const PutResult& result) {
  if (result.failed()) raise(result.error());
  if (result.declined() && result.reason() == Declined::conflict) return std::nullopt;
  return static_cast<bool>(result);
}

py::object checked(const Lookup<Object>& found) {
  if (found.failed()) raise(found.error());
  if (!found) return py::none();
  const ObjectInfo& info = found->info();
  const auto seconds = [](Time time) {
    return py::cast(std::chrono::duration<double>(time.time_since_epoch()).count());
  };
  return py::make_tuple(py::bytes(found->metadata()), py::bytes(found->bytes()), info.version,
                        info.expires ? seconds(*info.expires) : py::none());
}

auto call(auto work) { return checked(without_gil(work)); }

std::optional<std::chrono::milliseconds> lifetime(Milliseconds ttl) {
  return ttl ? std::optional(std::chrono::milliseconds(*ttl)) : std::nullopt;
}

py::bytes load_range(const Directory& directory, std::string_view key, std::string_view version,
                     std::uint64_t size, std::uint64_t offset, std::uint64_t length,
                     const py::function& fetch) {
  // Python's exception stays set, and the store sees only that the load was given up.
  const auto fetch_range = [&](Range range) -> Result<std::string> {
    try {
      return std::string(py::bytes(fetch(range.offset, range.length)));
    } catch (py::error_already_set& thrown) {
      thrown.restore();
    } catch (const std::exception& thrown) {
      return Error(ErrorCode::invalid_argument, thrown.what());
    }
    return Error(ErrorCode::cancelled, "the fetch has failed");
  };
  while (true) {
    const Result<Object> loaded = [&] {
      WithoutGil released;
      return store::load_range(
          *Access::backend(directory), key, {version, size}, {offset, length},
          [&](Range range) { return released.with_gil([&] { return fetch_range(range); }); }, {},
          [&] { return released.with_gil([] { return PyErr_CheckSignals() == 0; }); });
    }();
    if (PyErr_Occurred() != nullptr) throw py::error_already_set();
    // After another caller's failure, this one fetches for itself, and so gets the real exception.
    if (loaded || loaded.error().code() != ErrorCode::cancelled) return {checked(loaded).bytes()};
  }
}

/// Empty once it is closed.
struct Load {
  store::LoadPtr joined;
};

void define_load(py::module_& module) {
  py::class_<Load>(module, "Load")
      .def_property_readonly("is_own",
                             [](const Load& load) { return load.joined && load.joined->is_own; })
      .def("wait",
           [](const Load& load) -> py::object {
             const auto outcome = without_gil([&] { return load.joined->wait(); });
             if (!outcome) return py::bool_(false);
             return outcome->failed() ? py::none() : checked(*outcome);
           })
      .def("finish",
           [](Load& load, std::string_view metadata, std::string_view value, Milliseconds ttl) {
             const WithoutGil released;
             const store::LoadPtr joined = std::move(load.joined);
             const auto copy =
                 std::make_shared<std::pair<std::string, std::string>>(value, metadata);
             const PutResult put =
                 joined->put({value}, {.metadata = metadata, .ttl = lifetime(ttl)});
             joined->end(Object(copy, copy->first, copy->second, {.size = value.size()}),
                         static_cast<bool>(put));
           })
      .def("close", [](Load& load) { without_gil([&] { load.joined = nullptr; }); });
}

void define_directory(py::module_& module) {
  using Key = std::string_view;
  py::class_<Directory>(module, "Directory")
      .def("get",
           [](const Directory& directory, Key key, bool counts) {
             return call([&] {
               return Access::backend(directory)->get(
                   key, {}, nullptr, counts ? store::Counted::yes : store::Counted::no);
             });
           })
      .def("holds",
           [](const Directory& directory, Key key) {
             return !call([&] {
                       return Access::backend(directory)->get(key, {0, 0}, nullptr,
                                                              store::Counted::no);
                     }).is_none();
           })
      .def("put",
           [](const Directory& directory, Key key, std::string_view metadata,
              std::string_view value, Milliseconds ttl, std::optional<std::uint64_t> version) {
             const PutOptions options{
                 .metadata = metadata, .ttl = lifetime(ttl), .always_admit = true};
             return call([&] {
               if (!version) return directory.put(key, value, options);
               return *version == 0 ? directory.put_if_absent(key, value, options)
                                    : directory.put_if_version(key, *version, value, options);
             });
           })
      .def("extend",
           [](const Directory& directory, Key key, Milliseconds ttl) {
             return call([&] { return directory.extend(key, lifetime(ttl)); });
           })
      .def("remove",
           [](const Directory& directory, Key key, std::optional<std::uint64_t> version) {
             return call([&] {
               return version ? directory.remove_if_version(key, *version) : directory.remove(key);
             });
           })
      .def("remove_prefix",
           [](const Directory& directory, Key prefix) {
             return call([&] { return directory.remove_prefix(prefix); });
           })
      .def("keys",
           [](const Directory& directory, std::uint64_t cursor) {
             const KeyPage page = call([&] { return directory.list_keys(cursor); });
             py::list keys;
             for (const std::string& key : page.keys) keys.append(py::bytes(key));
             return py::make_tuple(keys, page.next);
           })
      .def("purge", [](const Directory& directory) { call([&] { return directory.purge(); }); })
      .def("holdings",
           [](const Directory& directory) {
             const DirectoryStats stats = call([&] { return directory.stats(); });
             return std::pair(stats.objects, stats.held_bytes);
           })
      .def(
          "join_load",
          [](const Directory& directory, Key key) {
            return without_gil([&] {
              return Load{store::join_load(*Access::backend(directory), key, std::nullopt, {0, 1})};
            });
          })
      .def("load_range", load_range);
}

void define_store(py::module_& module) {
  py::class_<Store>(module, "Store")
      .def(py::init([](std::string_view path, std::uint64_t capacity) {
        return call([&] {
          return Store::open(path, {.capacity = capacity, .shared = true, .sparse = true});
        });
      }))
      .def("directory",
           [](const Store& opened, std::string_view name) {
             return call([&] { return opened.directory(name); });
           })
      .def("directory_names",
           [](const Store& opened) {
             py::list names;
             for (const std::string& name :
                  call([&] { return Access::backend(opened)->directory_names(); }))
               names.append(py::bytes(name));
             return names;
           })
      .def("held_bytes",
           [](const Store& opened) {
             return call([&] { return Access::backend(opened)->stats(store::Detail::totals); })
                 .held_bytes;
           })
      .def("resize", [](const Store& opened,
                        std::uint64_t capacity) { call([&] { return opened.resize(capacity); }); })
      .def("close", [](Store& opened) { call([&] { return opened.close(); }); });
}

}  // namespace
}  // namespace allot::python

// NOLINTNEXTLINE: the macro is pybind11's.
PYBIND11_MODULE(_native, module) {
  module.attr("version") = allot::version();
  allot::python::define_load(module);
  allot::python::define_directory(module);
  allot::python::define_store(module);
}
