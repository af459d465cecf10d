# What the commands of tools/dev share. They run in the caller's folder, so that relative paths in
# arguments work; $root is the checkout. Set-up talks on standard error only.
# shellcheck shell=bash disable=SC2034
: "${root:?}"

# Releases of Debian and Ubuntu name some packages differently. For 'a>=1|b', apt takes the first
# that it offers in such a version.
library_packages=(g++ meson ninja-build 'pkgconf|pkg-config' liblmdb-dev libxxhash-dev liburing-dev)
tool_packages=("${library_packages[@]}" libcli11-dev libfmt-dev nlohmann-json3-dev zlib1g-dev libzstd-dev)
edge_packages=("${tool_packages[@]}" 'libboost-dev>=1.81|libboost1.81-dev' libcurl4-openssl-dev libssl-dev libtomlplusplus-dev libjemalloc-dev)
rocksdb_packages=(librocksdb-dev)
bench_packages=("${tool_packages[@]}" "${rocksdb_packages[@]}" libbenchmark-dev fio)
abi_packages=("${library_packages[@]}" "${rocksdb_packages[@]}" abigail-tools)
python_packages=("${library_packages[@]}" python3-dev pybind11-dev python3-mesonpy python3-wheel patchelf)
clang_packages=(clang libclang-rt-dev llvm mold)
fleet_packages=(python3 'etcd-server|etcd' 'etcd-client|etcd' haproxy zstd iproute2)
# The libraries and programs that the tests use.
test_packages=(nginx docker-registry ffmpeg openssl 'chromium|chromium-browser' 'chromium-driver|chromium-chromedriver'
  zsh groff-base libgtest-dev libgmock-dev cmake git dpkg-dev curl "${fleet_packages[@]}"
  "${python_packages[@]}" python3-pip python3-diskcache python3-django python3-fsspec python3-gunicorn)

say() { printf 'tools/dev: %s\n' "$*" >&2; }

die() {
  say "$@"
  exit 2
}

# is_installed PACKAGE: whether any of its alternatives is.
is_installed() {
  local choice choices state version
  IFS='|' read -ra choices <<<"$1"
  for choice in "${choices[@]}"; do
    while read -r state version; do
      [[ $state == installed ]] || continue
      if [[ $choice != *'>='* ]] || dpkg --compare-versions "$version" ge "${choice#*>=}"; then return 0; fi
    done < <(dpkg-query -W -f '${db:Status-Status} ${Version}\n' "${choice%>=*}" 2>/dev/null)
  done
  return 1
}

# need PACKAGE...: installs those that are missing.
need() {
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    say "this needs your system's equivalents of these Debian packages: $*"
    return
  fi
  local package missing=() as_root=()
  for package in $(printf '%s\n' "$@" | sort -u); do
    is_installed "$package" || missing+=("$(sed -E 's/>=([^|]+)/ (>= \1)/g; s/\|/ | /g' <<<"$package")")
  done
  ((${#missing[@]} > 0)) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null || die "as root, run: apt-get satisfy ${missing[*]@Q}"
    as_root=(sudo)
  fi
  say "installing ${missing[*]}"
  "${as_root[@]}" bash "$root/tools/dev.d/install-packages" "${missing[@]}" >&2 ||
    die "could not install ${missing[*]}"
}

# configure FOLDER [-DOPTION=VALUE...]: sets up $root/FOLDER as an optimised unity build. A new
# folder has only the optional parts that are enabled here; an old one keeps those that it had.
configure() {
  local folder=$root/$1 output
  local command=(meson setup "$folder" "$root" -Dauto_features=disabled -Dunity=on -Dunity_size=100)
  [[ $* == *-Doptimization=* ]] || command+=(-Doptimization=2)
  [[ ! -f $folder/build.ninja ]] || command=(meson setup --reconfigure "$folder" "$root")
  output=$("${command[@]}" "${@:2}" 2>&1) && return
  printf '%s\n' "$output" >&2
  return 1
}

# configure_clang FOLDER [-DOPTION=VALUE...]: likewise with clang, for sanitizers and analysis.
configure_clang() {
  CC=clang CXX=clang++ CC_LD=mold CXX_LD=mold configure "$@" -Db_lundef=false -Dassertions=true
}

# The one build that the fuzzers and the tests under ASan and UBSan share: build-asan/.
# clang 14 cannot compile coroutines with UBSan's check of function types.
configure_asan() {
  configure_clang build-asan -Doptimization=0 -Db_sanitize=address,undefined -Dfuzz=enabled \
    -Dcpp_args='-gline-tables-only -fno-sanitize-recover=all -fno-sanitize=function' \
    -Dtools=enabled "$@"
}

# compile FOLDER [TARGET...]: a target is a path in the folder, such as tools/allot.
compile() { ninja -C "$root/$1" -j "${JOBS:-$(nproc)}" "${@:2}" >&2; }

# Builds build/tools/allot.
build_command() {
  need "${tool_packages[@]}"
  configure build -Dtools=enabled
  compile build tools/allot
}

# Builds build/tools/allot and build/tools/allot-edge.
build_server() {
  need "${edge_packages[@]}"
  configure build -Dtools=enabled -Dedge=enabled "$@"
  compile build tools/allot tools/allot-edge
}

# abi record|check: for each public library, against its record in packaging/.
abi() {
  CC=gcc CXX=g++ configure build-abi -Drocksdb=enabled -Doptimization=0 -Ddebug=true &&
    compile build-abi || return
  local library status=0
  for library in lib/liballot adapters/rocksdb/liballot-rocksdb; do
    "$root/packaging/abi" "$1" "$root/packaging/${library##*/}.abi" "$root/build-abi/$library.so" ||
      status=1
  done
  return $status
}

# sanitized COMMAND...: runs it without address randomisation where that is allowed, because the
# sanitizers of clang 14 crash at start on kernels that randomise more than 28 bits.
sanitized() {
  if setarch -R true 2>/dev/null; then setarch -R "$@"; else "$@"; fi
}
