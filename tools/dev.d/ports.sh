# The stages of `tools/dev test` that build for other systems than this one. What they download
# stays in .cache/.
# shellcheck shell=bash

conda_headers=(cli11 fmt libboost-headers nlohmann_json openssl rocksdb tomlplusplus)
conda_others=(gxx cmake meson ninja pkg-config benchmark gtest libcurl liburing lmdb xxhash zlib zstd)
arm64_libraries=(libgmock-dev libgtest-dev liblmdb-dev liblmdb0 liburing-dev liburing2 libxxhash-dev libxxhash0)

# conda_install FOLDER ARGUMENT...: makes it anew, with the newest packages that go together.
conda_install() {
  rm -rf "$1"
  micromamba create --yes --quiet --override-channels --channel conda-forge --prefix "$@" >&2
}

# Parses the code that leans most on each library, in one piece so that each header is read once.
parse_with_headers() {
  printf '#include "%s"\n' adapters/rocksdb/{block_reads,secondary_cache}.cc \
    tools/cli/{help,parse}.cc tools/common/{text,units}.cc tools/trace/table.cc \
    tools/edge/{http/parser,net/loop,net/tls,settings/document}.cc |
    g++ -std=c++20 -fsyntax-only -Werror=deprecated-declarations -DALLOT_VERSION='""' -isystem "$1" \
      -I. -Ilib -Ilib/include -Itools -Itools/edge -Iadapters/rocksdb/include -xc++ -
}

stage_headers() {
  local folder=$root/.cache/newest-headers
  if ! command -v micromamba >/dev/null; then
    echo "skipped: the newest headers come from conda-forge, and micromamba is not installed"
    skipped=$((skipped + 1))
    return
  fi
  check "newest headers set-up" conda_install "$folder" --no-deps "${conda_headers[@]}" &&
    check "newest headers" parse_with_headers "$folder/include"
}

stage_newest() {
  local folder=$root/.cache/newest
  if ! check micromamba command -v micromamba >/dev/null; then
    say "this needs micromamba on the PATH. It is one program: see \"Micromamba Installation\" in" \
      "Mamba's manual, or run: conda install --channel conda-forge micromamba"
    return
  fi
  check "newest packages" conda_install "$folder" "${conda_headers[@]}" "${conda_others[@]}" || return
  # A newer package may have older files, which ninja would not notice.
  ls "$folder/conda-meta" >"$folder/packages"
  cmp -s "$folder/packages" build-newest/packages || rm -rf build-newest
  mkdir -p build-newest && cp "$folder/packages" build-newest/

  local -x PATH=$folder/bin:$PATH CXX=g++ CXXFLAGS="-isystem $folder/include" \
    LDFLAGS="-L$folder/lib -Wl,-rpath,$folder/lib" CMAKE_PREFIX_PATH=$folder \
    PKG_CONFIG_LIBDIR=$folder/lib/pkgconfig:$folder/share/pkgconfig
  check "newest set-up" configure build-newest "${all_parts[@]}" -Dbench=enabled \
    -Dnetwork_placement=true -Dwerror=true -Doptimization=0 &&
    check "newest build" compile build-newest -k 0 &&
    run_tests build-newest --no-suite release --no-suite system --timeout-multiplier 10
}

# Installs the last commit from its git URL, as a user would.
stage_conda() {
  local folder=$root/.cache/conda
  check "conda set-up" conda_install "$folder" python pip meson-python pybind11 wheel diskcache django \
    gunicorn fsspec s3fs pandas pyarrow python-duckdb rclone || return
  check server build_server || return
  local -x PATH=$folder/bin:$PATH PYTHONPATH=$root/tests/python
  check "pip install" pip install --quiet --no-index --no-build-isolation "git+file://$root" &&
    check "conda tests" python -B -m unittest {cache,memoize,django,fsspec,parquet}_test
  ALLOT_EDGE=$root/build/tools/allot-edge PYTHONPATH=$root/tests/edge \
    check "a real bucket" python -B -m unittest test_real_bucket
}

# Unpacks Debian's arm64 libraries into a folder, so that this system needs no second architecture.
unpack_arm64() (
  local package apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
    -o Dir::State::Lists="$1/lists" -o Dir::Cache="$1/cache" -o APT::Sandbox::User="$(id -un)")
  mkdir -p "$1/lists/partial" "$1/cache" && cd "$1" || exit
  # One third-party source without arm64 must not stop it.
  "${apt[@]}" update || true
  rm -f ./*.deb
  "${apt[@]}" download "${arm64_libraries[@]/%/:arm64}" || exit
  for package in ./*.deb; do dpkg-deb --extract "$package" . || exit; done
  cat >cross.ini <<END
[binaries]
cpp = 'aarch64-linux-gnu-g++'
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
pkgconfig = 'pkg-config'
[properties]
sys_root = '$1'
pkg_config_libdir = '$1/usr/lib/aarch64-linux-gnu/pkgconfig'
[built-in options]
cpp_args = ['-isystem', '$1/usr/include']
cpp_link_args = ['-L$1/usr/lib/aarch64-linux-gnu']
[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
)

stage_arm64() {
  local folder=$root/.cache/arm64 fixture=tests/fixtures/fixture
  local options=(-Dtests=enabled -Dwerror=true -Doptimization=0)
  check "arm64 libraries" unpack_arm64 "$folder" &&
    check "arm64 set-up" configure build-arm64 --cross-file "$folder/cross.ini" "${options[@]}" &&
    check "arm64 build" compile build-arm64 examples/tenants "$fixture" &&
    check "x86-64 set-up" configure build-x86-64 "${options[@]}" &&
    check "x86-64 build" compile build-x86-64 "$fixture" &&
    check "stores on arm64" python3 -B tests/fixtures/fixture_test.py "build-x86-64/$fixture" \
      qemu-aarch64 -L /usr/aarch64-linux-gnu -E "LD_LIBRARY_PATH=$folder/usr/lib/aarch64-linux-gnu" \
      "build-arm64/$fixture"
}
