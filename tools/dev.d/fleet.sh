# shellcheck shell=bash
# Replays a trace through a fleet of three nodes on loopback, with and without peering.
main() {
  need "${fleet_packages[@]:?}"
  # shellcheck disable=SC2119
  build_server
  exec python3 -B "${root:?}/tools/edge/fleet/demo/main.py" --edge "$root/build/tools/allot-edge" "$@"
}
