# Linux runs the shaders on Vulkan (lavapipe), macOS on Metal, and Windows on DX12 (WARP).
name: Test

on:
  push:
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-latest, api: vulkan }
          - { system: macos-latest, api: metal }
          - { system: windows-latest, api: dx12 }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 120
    defaults:
      run:
        shell: bash
    env:
      WGPU_BACKEND: ${{ matrix.api }}
    steps:
      # Tests compare stored files byte for byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - run: rustup update stable && rustup default stable
      - run: scripts/test.sh --long --no-fail-fast
      - name: The adapter that was tested
        if: always()
        run: target/release/fluxrope devices
