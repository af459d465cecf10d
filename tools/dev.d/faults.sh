# Runs the fault tests at full length; the ordinary tests run a quick share of each.
# shellcheck shell=bash

main() {
  [[ $# -le 3 && $* =~ ^[0-9\ ]*$ ]] || die "usage: tools/dev faults [SEEDS [KILLS [FIRST_SEED]]]"
  need "${library_packages[@]}" libgtest-dev libgmock-dev
  configure build-faults -Dtests=enabled -Dassertions=true
  compile build-faults tests/faults/faults_test tests/faults/memory_test
  (($# > 0)) || ALLOT_SWEEP_STRIDE=1 "$root/build-faults/tests/faults/memory_test"
  local tests='Seeded.*:ThreadedSeeded.*:Kill.*'
  (($# > 0)) || tests+=':*Sweep.*:Processes.*'
  ALLOT_SEEDS=${1:-10000} ALLOT_KILLS=${2:-1000} ALLOT_FIRST_SEED=${3:-1} ALLOT_SWEEP_STRIDE=1 ALLOT_OWNERS=1000 \
    "$root/build-faults/tests/faults/faults_test" --gtest_filter="$tests"
}
