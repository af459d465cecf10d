# shellcheck shell=bash

bench_python() {
  need "${python_packages[@]}" python3-diskcache
  configure build -Dpython=enabled
  compile build python
  PYTHONPATH=$root/build/adapters/python /usr/bin/python3 -B "$root/bench/python.py" "$@"
}

main() {
  if [[ ${1:-} == python ]]; then
    bench_python "${@:2}"
    return
  fi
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
