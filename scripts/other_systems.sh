#!/usr/bin/env bash
# Checks Windows under Wine, ARM Linux under qemu, and that macOS compiles, all from Debian 12 on x86-64.
# Usage: scripts/other_systems.sh [windows] [arm] [macos]    With no argument, all three.
# It installs what it needs. Tools and builds stay in target/systems, or in $FLUXROPE_SYSTEMS.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh
tools=${FLUXROPE_SYSTEMS:-$PWD/target/systems}
rust=$tools/rust/usr

step() { printf '\n== %s\n' "$*"; }

fail() {
    echo "error: $*" >&2
    exit 1
}

install_missing() {
    dpkg --status "$@" >/dev/null 2>&1 || { apt_update && apt_install "$@"; }
}

# Debian's Rust comes with the standard library's source, so it builds for any target.
# It is unpacked rather than installed, to leave the machine's own Rust alone.
unpack_rust() {
    [ -x "$rust/bin/cargo" ] && return
    install_missing libcurl4 libsqlite3-0 libssh2-1 libz3-4 libedit2 libxml2
    apt_update
    local standard_library package
    standard_library=$(apt-cache depends libstd-rust-web-dev | grep -om1 'libstd-rust-web-[0-9.]\+')
    mkdir -p "$tools/rust"
    (
        cd "$tools/rust"
        apt-get download --quiet rustc-web cargo-web rust-web-src libstd-rust-web-dev "$standard_library" \
            "$(apt-cache depends "$standard_library" | grep -om1 'libllvm[0-9]\+')" \
            libgit2-1.5 libhttp-parser2.9 libmbedcrypto7 libmbedx509-1 libmbedtls14
        for package in ./*.deb; do dpkg --extract "$package" . && rm "$package"; done
    )
}

debian_rust() {
    LD_LIBRARY_PATH=$rust/lib/x86_64-linux-gnu:$rust/lib RUSTC=$rust/bin/rustc RUSTC_BOOTSTRAP=1 \
        "$rust/bin/$1" "${@:2}"
}

cross() {
    debian_rust cargo "$1" --locked -Zbuild-std=std,panic_unwind --target-dir "$tools/target" --target "$2" \
        --bin fluxrope
}

# Runs a command that must end with the given status.
expect_status() {
    local status=0
    "${@:2}" || status=$?
    [ "$status" = "$1" ] || fail "${*:2} ended with $status, not $1"
}

check_windows() {
    local target=x86_64-pc-windows-gnu object
    install_missing gcc-mingw-w64-x86-64 wine wine64
    # Cargo does not build the two objects that MinGW programs start and end with.
    local objects=$rust/lib/rustlib/$target/lib
    mkdir -p "$objects"
    for object in rsbegin rsend; do
        [ -f "$objects/$object.o" ] || debian_rust rustc --target $target --emit obj -o "$objects/$object.o" \
            "$rust"/src/rustc-*/library/rtstartup/$object.rs
    done
    cross build $target

    export WINEPREFIX=$tools/wine WINEDEBUG=-all
    local folder=$tools/windows
    rm -rf "$folder" && mkdir "$folder"
    cp "$tools/target/$target/debug/fluxrope.exe" "$folder"
    # Rust takes random numbers from a library that Windows 10 has and Wine 8 lacks.
    x86_64-w64-mingw32-gcc -shared -o "$folder/bcryptprimitives.dll" -x c - -ladvapi32 <<'SOURCE'
unsigned char SystemFunction036(void *bytes, unsigned length);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long length) {
    return SystemFunction036(bytes, length);
}
SOURCE
    (cd "$folder" && use_on_windows)
    wineserver --wait
}

use_on_windows() {
    local run=(wine fluxrope.exe run orszag_tang --backend cpu --cells 8 --quiet
        --set output.every=0.05 --set 'output.formats=["npz","hdf5","vtk","png"]')
    "${run[@]}" --end-time 0.1 --out short
    expect_status 2 "${run[@]}" --end-time 0.1 --out short
    "${run[@]}" --end-time 0.05 --out short --overwrite
    [ ! -e short/snapshot_0002.npz ] || fail "--overwrite left an earlier snapshot"

    # Wine turns SIGINT into Ctrl-C.
    "${run[@]}" --end-time 1000 --out parts &
    local process=$! reached end
    until [ -f parts/snapshot_0001.npz ]; do kill -0 $process && sleep 0.1 || fail "the run ended early"; done
    expect_status 2 wine fluxrope.exe resume parts
    kill -INT $process
    expect_status 130 wait $process

    reached=$(tail -n 1 parts/history.csv | cut -d , -f 2)
    end=$(awk "BEGIN { print $reached + 0.1 }")
    wine fluxrope.exe resume parts --end-time "$end" --quiet
    "${run[@]}" --end-time "$end" --out whole
    cmp whole/final.npz parts/final.npz
    cmp whole/history.csv parts/history.csv
    echo "A run that was interrupted and resumed has the bits of an unbroken one."
}

check_arm() {
    local target=aarch64-unknown-linux-gnu
    install_missing gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
    CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc cross build $target

    local fluxrope=(qemu-aarch64 -L /usr/aarch64-linux-gnu "$tools/target/$target/debug/fluxrope") problem precision
    "${fluxrope[@]}" devices | grep neon
    while read -r -a problem; do
        for precision in f32 f64; do
            FLUXROPE_SIMD=neon "${fluxrope[@]}" compare "${problem[@]}" --backend cpu --precision $precision \
                --max-steps 5 --quiet | sed -n "\$s/^/${problem[*]}, $precision: /p"
        done
    done <<'PROBLEMS'
brio_wu --cells 37 --degree 1
orszag_tang --cells 9x6 --degree 2
rotor --cells 10 --degree 3
field_loop --cells 6x5 --degree 4
orszag_tang_3d --cells 5x4x3 --degree 2
PROBLEMS
}

check_macos() {
    cross check aarch64-apple-darwin
}

[ $# -gt 0 ] || set -- windows arm macos
unpack_rust
for system in "$@"; do
    declare -F "check_$system" >/dev/null || fail "expected windows, arm or macos, not $system"
    step "$system"
    "check_$system"
done
