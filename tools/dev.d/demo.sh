# shellcheck shell=bash

main() {
  build_command
  "${root:?}/build/tools/allot" demo "$@"
}
