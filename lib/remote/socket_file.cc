#include "remote/socket_file.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <string>
#include <vector>

#include "recovery/wiring.h"

namespace allot::remote {
namespace {

constexpr int socket_type = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;

io::Descriptor open_store_folder(const std::filesystem::path& folder) {
  return io::Descriptor(::open(folder.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
}

std::string path_of(const io::Descriptor& file) {
  return "/proc/thread-self/fd/" + std::to_string(file.get());
}

// A socket's address has room for 107 bytes, and a folder's path may be longer.
std::string short_path(const io::Descriptor& folder, const char* name) {
  return path_of(folder) + "/" + name;
}

// `use` is bind or connect.
template <typename Use>
int at_address(int socket, const io::Descriptor& folder, Use use) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  short_path(folder, socket_file_name).copy(address.sun_path, sizeof address.sun_path - 1);
  return use(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

bool is_in_group(const Socket& peer, gid_t group) {
  socklen_t size = 0;
  ::getsockopt(peer.fd(), SOL_SOCKET, SO_PEERGROUPS, nullptr, &size);
  std::vector<gid_t> groups(size / sizeof(gid_t));
  return ::getsockopt(peer.fd(), SOL_SOCKET, SO_PEERGROUPS, groups.data(), &size) == 0 &&
         std::ranges::count(groups, group) > 0;
}

}  // namespace

bool Socket::create() {
  const util::NoFork no_fork;
  descriptor_ = io::Descriptor(::socket(AF_UNIX, socket_type, 0));
  return fd() >= 0;
}

bool Socket::connect(const std::filesystem::path& folder) {
  const io::Descriptor place = open_store_folder(folder);
  return place.get() >= 0 && create() && at_address(fd(), place, ::connect) == 0;
}

void Socket::shut_down() const {
  if (fd() >= 0) ::shutdown(fd(), SHUT_RDWR);
}

bool Listener::accept(Socket& peer) const {
  const util::NoFork no_fork;
  peer.descriptor_ =
      io::Descriptor(::accept4(fd(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  return peer.fd() >= 0;
}

Status Listener::open(const std::filesystem::path& folder) {
  const auto failed = [&](int error) {
    return io::file_error(folder / socket_file_name, "listen", error);
  };
  folder_ = open_store_folder(folder);
  if (folder_.get() < 0) return failed(errno);
  if (struct stat left{};
      ::fstatat(folder_.get(), socket_file_name, &left, AT_SYMLINK_NOFOLLOW) == 0) {
    if (!S_ISSOCK(left.st_mode)) return failed(EEXIST);
    ::unlinkat(folder_.get(), socket_file_name, 0);
  }
  if (!socket_.create() || at_address(fd(), folder_, ::bind) != 0) return failed(errno);
  is_bound_ = true;
  if (const int error = copy_permissions()) return failed(error);
  return ::listen(fd(), SOMAXCONN) == 0 ? Status() : failed(errno);
}

Listener::~Listener() {
  if (is_bound_) ::unlinkat(folder_.get(), socket_file_name, 0);
}

int Listener::copy_permissions() const {
  struct stat data {};
  if (::fstatat(folder_.get(), store::data_file_name, &data, 0) != 0) return errno;
  const auto give_to = [&](uid_t owner) {
    return ::fchownat(folder_.get(), socket_file_name, owner, data.st_gid, AT_SYMLINK_NOFOLLOW) ==
           0;
  };
  const bool has_its_group = give_to(data.st_uid) || give_to(static_cast<uid_t>(-1));
  const mode_t writers = S_IWUSR | (has_its_group ? data.st_mode & (S_IWGRP | S_IWOTH) : 0);
  const mode_t readers = writers << 1;
  // As fchmodat does so as to follow no link, but that needs the main thread's /proc/self.
  const io::Descriptor file(
      ::openat(folder_.get(), socket_file_name, O_PATH | O_NOFOLLOW | O_CLOEXEC));
  struct stat found {};
  if (file.get() < 0 || ::fstat(file.get(), &found) != 0) return errno;
  if (!S_ISSOCK(found.st_mode)) return EEXIST;
  return ::chmod(path_of(file).c_str(), writers | readers) == 0 ? 0 : errno;
}

bool Listener::may_write_data(const Socket& peer) const {
  ucred who{};
  socklen_t size = sizeof who;
  struct stat data {};
  if (::getsockopt(peer.fd(), SOL_SOCKET, SO_PEERCRED, &who, &size) != 0 ||
      ::fstatat(folder_.get(), store::data_file_name, &data, 0) != 0)
    return false;
  if (who.uid == 0) return true;
  if (who.uid == data.st_uid) return (data.st_mode & S_IWUSR) != 0;
  // With an access list, the mode does not tell what others may do.
  if (::getxattr(short_path(folder_, store::data_file_name).c_str(), "system.posix_acl_access",
                 nullptr, 0) > 0)
    return false;
  const bool is_member = who.gid == data.st_gid || is_in_group(peer, data.st_gid);
  return (data.st_mode & (is_member ? S_IWGRP : S_IWOTH)) != 0;
}

}  // namespace allot::remote
