#!/usr/bin/env bash
# Runs a fluxrope binary under the Vulkan validation layers, and fails if they say anything.
set -euo pipefail
fluxrope=$(realpath "$1")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

export VK_INSTANCE_LAYERS=VK_LAYER_KHRONOS_validation VK_LOADER_DEBUG=layer
export VK_LAYER_ENABLES=VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
while read -r -a arguments; do
    "$fluxrope" "${arguments[@]}" >log 2>&1 || { cat log; exit 1; }
    grep -q 'Insert.* instance layer.*VK_LAYER_KHRONOS_validation' log || { echo "the layers are not installed"; exit 1; }
    if grep -E 'VUID-|SYNC-HAZARD|Validation (Error|Warning)' log; then exit 1; fi
    echo "silent: ${arguments[*]}"
done <<'RUNS'
run orszag_tang --backend gpu --cells 12x9 --max-steps 3 --precision f64
run jet --adapter 0,0 --cells 20x30 --max-steps 3 --degree 3 --set scheme.cfl=3.2
run turbulence --adapter 0,0 --cells 4x3x5 --max-steps 2 --degree 1 --set physics.viscosity=0.01 --set boundary.z=far_field
run thermal_instability --backend gpu --cells 8 --max-steps 2 --set scheme.damping.kind=modal
run brio_wu --backend gpu --max-steps 3 --degree 1
bench --backend gpu --cells 16 --degree 2 --precision f32 --seconds 0
RUNS
