# shellcheck shell=bash

main() {
  (($# == 0)) || die "package takes no arguments"
  command -v dpkg >/dev/null || die "a .deb needs dpkg; on this system use: meson install -C build"
  need "${edge_packages[@]}" "${rocksdb_packages[@]}" "${python_packages[@]}" dpkg-dev
  configure build-package --prefix=/usr -Dtools=enabled -Dedge=enabled -Drocksdb=enabled
  compile build-package
  "$root/packaging/make-deb" "$root/build-package" "$root/build-package"
  "${PYTHON:-/usr/bin/python3}" "$root/packaging/make-wheel" "$root/build-package"
}
