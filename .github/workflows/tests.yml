# The README's test command on each system, with the oldest and the newest Python.
name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, ubuntu-latest]
        python: ["3.11", "3.15"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install Qt's system libraries and the programs that the tests use
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          grep -v '^#' .ci/debian-packages | xargs sudo apt-get install -y --no-install-recommends
      - name: Run the tests
        run: python tools/launch.py test
