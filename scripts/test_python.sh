#!/usr/bin/env bash
# Builds the wheel, installs it in a fresh virtual environment, and checks it there with no Rust on the path.
# Arguments go to pytest. FLUXROPE_PROFILE=dev builds faster than the default, release.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
work=${CARGO_TARGET_DIR:-$root/target}/python
rm -rf "$work/wheels" "$work/venv"

# Its path stays the same from run to run, or PyO3 would be compiled again.
python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet maturin
"$work/venv/bin/maturin" build --profile "${FLUXROPE_PROFILE:-release}" --out "$work/wheels"

export PATH=$work/venv/bin
pip install --quiet --no-compile --only-binary :all: "$work"/wheels/fluxrope-*-abi3-*.whl \
    matplotlib pytest ruff mypy nbclient ipykernel

ruff check python examples
ruff format --check python examples
mypy --strict --cache-dir "$work/mypy" python/fluxrope

# From here on, only the installed package can be found.
cd "$work"
pytest --quiet -p no:cacheprovider "$root/python/tests" "$@"
