# Runs each fuzz target under ASan and UBSan. The corpus stays in build-asan/ for the next run.
# shellcheck shell=bash

corpus=$root/build-asan/corpus

# targets FOLDER: their names.
targets() { basename -s _fuzzer "$root/$1"/fuzz/*_fuzzer; }

# run_target NAME SECONDS
run_target() {
  local log=$corpus/$1.log
  mkdir -p "$corpus/$1"
  # No input may make one allocation above 64 MiB, but for the window that a zstd trace asks for.
  local largest=64
  [[ $1 != trace ]] || largest=256
  if UBSAN_OPTIONS=print_stacktrace=1 sanitized "$root/build-asan/fuzz/$1_fuzzer" \
    -max_total_time="$2" -timeout=60 -malloc_limit_mb=$largest -rss_limit_mb=4096 \
    -artifact_prefix="$corpus/$1-" "$corpus/$1" >"$log" 2>&1; then
    echo "$1: $(tail -n 1 "$log")"
  else
    tail -n 60 "$log"
    echo "$1: FAILED; to repeat it, give the input named above to build-asan/fuzz/$1_fuzzer"
    return 1
  fi
}

run_targets() {
  local name running=0 status=0
  configure_asan -Dedge=enabled
  compile build-asan fuzzers
  sanitized "$root/build-asan/fuzz/seeds" "$corpus"
  for name in $(targets build-asan); do
    if ((running++ >= ${JOBS:-$(nproc)})); then
      wait -n || status=1
      running=$((running - 1))
    fi
    run_target "$name" "$1" &
  done
  for (( ; running > 0; running--)); do wait -n || status=1; done
  return "$status"
}

# Prints how much of format/ the corpus reaches.
report_coverage() {
  local name programs=() folder=$root/build-coverage flags=-fprofile-instr-generate
  [[ -d $corpus ]] || die "there is no corpus yet; run tools/dev fuzz first"
  configure_clang build-coverage -Doptimization=0 -Dfuzz=enabled -Dtools=enabled \
    -Dcpp_args="$flags -fcoverage-mapping '-fprofile-list=$root/fuzz/coverage.list'" \
    -Dcpp_link_args="$flags -fsanitize=fuzzer-no-link"
  compile build-coverage fuzzers
  for name in $(targets build-coverage); do
    programs+=(-object "$folder/fuzz/${name}_fuzzer")
    LLVM_PROFILE_FILE=$folder/$name.profraw "${programs[-1]}" -runs=0 "$corpus/$name" 2>/dev/null
  done
  llvm-profdata merge -o "$folder/all.profdata" "$folder"/*.profraw
  llvm-cov report -instr-profile "$folder/all.profdata" -show-region-summary=false \
    "${programs[@]:1}" "$root/format"
}

main() {
  [[ $# -le 1 && ${1:-1} =~ ^([1-9][0-9]{0,4}|--smoke|--coverage)$ ]] ||
    die "usage: tools/dev fuzz [MINUTES | --smoke | --coverage]; minutes are for each target"
  need "${edge_packages[@]}" "${clang_packages[@]}"
  case ${1:-1} in
    --smoke) run_targets 4 ;;
    --coverage) report_coverage ;;
    *) run_targets $((${1:-1} * 60)) ;;
  esac
}
