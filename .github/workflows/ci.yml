name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: envs/requirements.txt
      - name: Install pdflatex for the LaTeX tables, and emulators for the core's other CPUs
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends texlive-latex-base \
            texlive-latex-recommended libsimde-dev qemu-user g++-aarch64-linux-gnu
      - run: .ci/run

  macos:
    runs-on: macos-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: make test quick

  # The library and `ompsr solve`. The tests of the pipeline leave themselves out.
  windows:
    runs-on: windows-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install ".[sklearn]" pytest
        env:
          CMAKE_GENERATOR: Ninja
          CXX: g++
      - run: python -c "from ompsr._solvers import native; assert native.core"
      - run: python -m pytest tests/solvers tests/files tests/test_cli.py tests/test_sklearn.py

  # pyproject.toml has the settings, by which a wheel without the core fails.
  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: pipx run cibuildwheel --output-dir wheels
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.os }}
          path: wheels/*.whl
