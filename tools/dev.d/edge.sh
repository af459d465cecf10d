# shellcheck shell=bash
main() {
  need python3 nginx
  build_server
  exec python3 -B "${root:?}/tools/dev.d/edge.py" "$root/build/tools/allot-edge" "$@"
}
