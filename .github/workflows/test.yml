# This workflow has not run yet; docs/install.md says what has.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  everything:
    name: Lint and every test, with QGIS
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  desktop:
    name: From environment.yml to a plan on ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, windows-2025, macos-15]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    defaults:
      run:
        shell: bash -el {0}  # a login shell has the environment active
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-file: environment.yml
      - run: geoiaspa doctor
      - run: geoiaspa plan data/helsinki.gpkg --preset lte-macro --quality draft
      - run: python -m pip install pytest hypothesis
      - run: python -m pytest tests/test_desktops.py tests/outputs/test_folder.py
