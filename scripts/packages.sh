# Installs system packages. Sourced by scripts/test.sh and .ci/run.

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_install() {
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --no-install-recommends "$@"
}

# A source that cannot be reached matters only if a package is then missing, which stops the install.
apt_update() {
    as_root apt-get update --quiet || true
}

# Debian 12's lavapipe is 2 to 4 times slower than the one in its backports, on the same mirror.
add_backports() {
    local mirror
    apt-cache policy | grep -q bookworm-backports && return
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | sed -n 1p)
    echo "deb $mirror bookworm-backports main" | as_root tee /etc/apt/sources.list.d/bookworm-backports.list
    apt_update
}

install_lavapipe() {
    if command -v apt-get >/dev/null; then
        apt_update
        if grep -q '^VERSION_CODENAME=bookworm' /etc/os-release; then
            add_backports
            apt_install --target-release bookworm-backports mesa-vulkan-drivers libvulkan1
        else
            apt_install mesa-vulkan-drivers libvulkan1
        fi
    elif command -v dnf >/dev/null; then
        as_root dnf install --assumeyes mesa-vulkan-drivers vulkan-loader
    elif command -v pacman >/dev/null; then
        as_root pacman --sync --needed --noconfirm vulkan-swrast vulkan-icd-loader
    else
        echo "error: no GPU adapter, and no known package manager: install a driver, such as Mesa's lavapipe" >&2
        return 1
    fi
}
