# shellcheck shell=bash

main() {
  need "${bench_packages[@]}"
  configure build -Dtools=enabled -Dbench=enabled
  compile build tools/allot bench/allot-bench
  "$root/build/bench/allot-bench" "$@"
}
