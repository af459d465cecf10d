# shellcheck shell=bash

main() {
  (($# == 0)) || die "record-abi takes no arguments"
  need "${abi_packages[@]}"
  abi record
}
