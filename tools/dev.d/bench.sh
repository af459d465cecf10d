# shellcheck shell=bash

main() {
  need "${bench_packages[@]}" memcached
  configure build -Dtools=enabled -Dbench=enabled -Drocksdb=enabled
  if [[ $* == rocksdb ]]; then
    compile build adapters/rocksdb/bench/table-reads
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    "$root/build/adapters/rocksdb/bench/table-reads" "$scratch"
  else
    compile build tools/allot bench/allot-bench
    "$root/build/bench/allot-bench" "$@"
  fi
}
