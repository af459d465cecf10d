# shellcheck shell=bash
main() {
  local script=edge.py
  need python3 nginx
  if [[ ${1:-} == --compare ]]; then
    shift
    script=edge_compare.py
    need wrk varnish
    ! apt-cache show trafficserver &>/dev/null || need trafficserver
    command -v npm >/dev/null || [[ ${1:-} != conformance ]] || need nodejs npm
  fi
  build_server
  exec python3 -B "${root:?}/tools/dev.d/$script" "$root/build/tools/allot-edge" "$@"
}
