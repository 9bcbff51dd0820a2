# A tag such as v0.2.0 builds the files, tests them on their own platforms, and drafts a release.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  dist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: See that the tag is the version
        if: github.ref_type == 'tag'
        run: grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - name: Build the archives and the wheels
        env:
          TARGETS: x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu aarch64-apple-darwin
        run: |
          rustup default stable
          xargs rustup target add <<<"$TARGETS"
          make dist
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: target/dist
          if-no-files-found: error

  test:
    needs: dist
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: x86_64-linux }
          - { runner: ubuntu-24.04-arm, platform: aarch64-linux }
          - { runner: macos-15, platform: arm64-darwin }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist
      - name: Install the aligners
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install --no-install-recommends bowtie bowtie2 bwa hisat2 rna-star samtools strace time
      - name: Install the GNU tools that the tests' scripts use
        if: runner.os == 'macOS'
        run: |
          brew install bash coreutils diffutils findutils gnu-sed gnu-time grep gzip make
          printf '%s\n' "$(brew --prefix)"/bin "$(brew --prefix)"/opt/*/libexec/gnubin >>"$GITHUB_PATH"
      - name: Try the archive and the wheel
        run: |
          tar -xzf dist/ibb-*-${{ matrix.platform }}.tar.gz
          mv ibb-*-${{ matrix.platform }} unpacked
          scripts/check-installed unpacked/bin
          python3 -m venv wheel
          wheel/bin/pip install --no-index --find-links dist ibb-bwt
          scripts/check-installed wheel/bin
      # With CI=true, a test whose aligner is missing would fail, and not be skipped.
      - name: Run the tests on the archive's programs
        run: CI=false IBB_PROGRAMS=unpacked/bin make test

  release:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist
      - name: Attach the files to a draft
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --title "IBB ${GITHUB_REF_NAME#v}" dist/*
