# shellcheck shell=bash

main() {
  (($# == 0)) || die "build takes no arguments"
  build_server
  say "built build/tools/allot and build/tools/allot-edge"
}
