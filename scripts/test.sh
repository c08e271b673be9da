#!/usr/bin/env bash
# Runs the tests, first installing a software Vulkan driver if the machine has no GPU adapter.
# Arguments go to cargo, for example `--features mpi`.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

cargo test --release --locked --no-run "$@"
if ! devices=$("${CARGO_TARGET_DIR:-target}/release/fluxrope" devices) || [[ $devices != "0: "* ]]; then
    echo "No GPU adapter: installing lavapipe." >&2
    install_lavapipe
fi
# On lavapipe most of the time goes to compiling shaders, which narrow vectors more than halve.
LP_NATIVE_VECTOR_WIDTH=${LP_NATIVE_VECTOR_WIDTH:-128} cargo test --release --locked "$@"
