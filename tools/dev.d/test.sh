# The checks, in stages that can run alone. Every stage runs even if an earlier one fails.
# shellcheck shell=bash

# shellcheck source=ports.sh
source "$root/tools/dev.d/ports.sh"

stages=(style release abi headers asan fuzz tsan lint)
stages_by_hand=(quick newest conda arm64)
all_parts=(-Dtools=enabled -Dedge=enabled -Drocksdb=enabled -Dtests=enabled)
build_packages=("${edge_packages[@]}" "${bench_packages[@]}" "${test_packages[@]}")
passed=0
failed=0
skipped=0

packages_for() {
  case $1 in
    style) echo git clang-format shellcheck flake8 mypy ;;
    release) echo "${build_packages[@]}" "${abi_packages[@]}" clang mold ;;
    quick) echo "${library_packages[@]}" "${clang_packages[@]}" libgtest-dev libgmock-dev ;;
    abi) echo "${abi_packages[@]}" ;;
    headers) echo g++ ;;
    newest) echo python3 ;;
    conda) echo "${python_packages[@]}" "${edge_packages[@]}" git ;;
    arm64) echo "${library_packages[@]}" libgtest-dev libgmock-dev g++-aarch64-linux-gnu qemu-user ;;
    asan | fuzz | tsan) echo "${build_packages[@]}" "${clang_packages[@]}" ;;
    lint) echo "${build_packages[@]}" "${clang_packages[@]}" clang-tidy ;;
    *) die "there is no stage \"$1\"; the stages are: ${stages[*]} ${stages_by_hand[*]}" ;;
  esac
}

# check NAME COMMAND...: counts as one test.
check() {
  if "${@:2}"; then
    passed=$((passed + 1))
  else
    failed=$((failed + 1))
    failures+=("$1")
    return 1
  fi
}

# run_tests FOLDER [ARGUMENT...]: runs `meson test`, and counts the single cases in its log.
run_tests() {
  local log=$root/$1/meson-logs/testlog.json status=0 good=0 bad=0 left_out=0
  rm -f "$log"
  # Many tests wait for a server or a disk, so one more runs than there are cores.
  sanitized meson test -C "$root/$1" --print-errorlogs --num-processes $((${JOBS:-$(nproc)} + 1)) \
    "${@:2}" || status=$?
  [[ ! -f $log ]] || {
    read -r good bad left_out
    mapfile -t -O ${#failures[@]} failures
  } < <(python3 "$root/tools/dev.d/count_cases.py" "$log")
  if ((bad == 0 && (status != 0 || good == 0))); then bad=1; fi
  passed=$((passed + good))
  failed=$((failed + bad))
  skipped=$((skipped + left_out))
  ((bad == 0)) || failures+=("tests in $1")
}

# The project's files, committed or not, that match the patterns.
sources() {
  git -c safe.directory="$root" ls-files --cached --others --exclude-standard -- "$@" |
    while read -r file; do [[ ! -f $file ]] || echo "$file"; done
}

# scripts EXTENSION INTERPRETER: files that have the extension, or start with that interpreter.
scripts() {
  {
    sources "*.$1"
    sources | xargs grep -InE -m 1 "^#!.*$2" | sed -n 's/:1:#!.*//p'
  } | sort -u
}

stage_style() {
  check clang-format xargs clang-format --dry-run --Werror < <(sources '*.c' '*.cc' '*.h')
  check shellcheck xargs shellcheck < <(scripts sh '[/ ](ba)?sh')
  check flake8 xargs flake8 < <(scripts py python && sources '*.pyi')
  check mypy xargs mypy --strict --scripts-are-modules < <(scripts py python | grep -v '^tests/' && sources '*.pyi')
}

# For use while editing the library. Its bundles are small, so that a change recompiles little.
stage_quick() {
  check "quick set-up" configure_clang build-quick -Dtests=enabled -Doptimization=1 -Dunity_size=20 \
    -Dwerror=true &&
    check "quick build" compile build-quick &&
    run_tests build-quick --no-suite release --no-suite system --no-suite slow
}

stage_release() {
  CC=gcc CXX=g++ CC_LD=mold CXX_LD=mold check "release set-up" configure build-release --prefix=/usr \
    "${all_parts[@]}" -Dbench=enabled -Dpython=enabled -Dnetwork_placement=true -Dwerror=true \
    -Dassertions=true &&
    check "release build" compile build-release -k 0 &&
    run_tests build-release --timeout-multiplier 3
}

stage_abi() { check abidiff abi check; }

stage_asan() {
  check "ASan set-up" configure_asan "${all_parts[@]}" -Dnetwork_placement=true &&
    check "ASan build" compile build-asan -k 0 &&
    UBSAN_OPTIONS=print_stacktrace=1 run_tests build-asan --no-suite release --timeout-multiplier 10
}

stage_fuzz() { check fuzzing "$root/tools/dev" fuzz --smoke; }

# This is also the build that has network placement off, as users do by default.
stage_tsan() {
  check "TSan set-up" configure_clang build-tsan -Dtools=enabled -Dedge=enabled -Dtests=enabled \
    -Doptimization=0 -Db_sanitize=thread -Dcpp_args=-gline-tables-only &&
    TSAN_OPTIONS=halt_on_error=1 run_tests build-tsan --suite threaded --timeout-multiplier 10
}

# Analyses the unity bundles, so that the large library headers are parsed once per target.
tidy_bundles() {
  local generated
  mapfile -t generated < <(ninja -C build-lint -t targets all |
    sed -En 's/^(.*\.(h|cc|inc)): CUSTOM_COMMAND.*/\1/p')
  ((${#generated[@]} == 0)) || compile build-lint "${generated[@]}" || return
  run-clang-tidy -quiet -p build-lint -j "${JOBS:-$(nproc)}" 2>&1 |
    sed -Eu 's/\x1b\[[0-9;]*m//g; /^[0-9]+ warnings? generated/d; /clang-tidy.* -p=/d'
}

stage_lint() {
  check "clang-tidy set-up" configure_clang build-lint "${all_parts[@]}" -Dbench=enabled \
    -Dfuzz=enabled -Dpython=enabled -Dnetwork_placement=true -Doptimization=0 &&
    check clang-tidy tidy_bundles
}

run_stages() {
  local stage started
  for stage; do
    echo "== $stage"
    started=$SECONDS
    "stage_$stage" || true
    echo "== $stage took $((SECONDS - started)) s"
  done
}

# The stages that only compile and analyse take the processor time that the others leave idle.
run_all_stages() {
  local log job
  log=$(mktemp)
  # In a process group of its own, so that an interrupted run can end all of it.
  set -m
  nice -n 19 "$root/tools/dev" test abi headers lint </dev/null >"$log" 2>&1 &
  job=$!
  set +m
  trap 'kill -- -"$job"; exit 130' INT TERM
  run_stages style release asan fuzz tsan
  check "abi, headers or lint" wait "$job" || true
  skipped=$((skipped + $(grep -c '^skipped: ' "$log" || true)))
  sed '1d; $d' "$log"
  rm "$log"
}

main() {
  local stage names more commit packages=() failures=()
  for stage in "${@:-${stages[@]}}"; do
    names=$(packages_for "$stage")
    read -ra more <<<"$names"
    packages+=("${more[@]}")
  done
  need "${packages[@]}"

  cd "$root" || exit
  # The short fault sweeps try one step in many, and each commit has them try others.
  commit=$(git -c safe.directory="$root" rev-parse --short=6 HEAD 2>/dev/null || echo 0)
  export ALLOT_SWEEP_OFFSET=${ALLOT_SWEEP_OFFSET:-$((16#$commit))}
  echo "ALLOT_SWEEP_OFFSET=$ALLOT_SWEEP_OFFSET"
  if (($# > 0)); then run_stages "$@"; else run_all_stages; fi
  ((failed == 0)) || printf 'FAILED: %s\n' "${failures[@]}"
  if ((skipped > 0)); then
    echo "$passed passed, $failed failed, $skipped skipped"
  else
    echo "$passed passed, $failed failed"
  fi
  ((failed == 0))
}
