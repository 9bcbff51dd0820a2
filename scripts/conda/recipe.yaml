# docs/contributing.md says how to build this, and what changes when it goes to Bioconda.
context:
  version: "0.2.0"

package:
  name: ibb
  version: ${{ version }}

source:
  path: ../..

build:
  number: 0
  script:
    - scripts/licences > LICENSE-THIRD-PARTY
    - cargo build --release --locked --workspace --exclude ibb-tests --target-dir target
    # Conda's Rust names its target, which puts the programs one folder further down.
    - scripts/install "target/${CARGO_BUILD_TARGET:-}/release" "$PREFIX"

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ stdlib('c') }}
    - ${{ compiler('rust') }}
  run_exports:
    - ${{ pin_subpackage('ibb', upper_bound='x.x') }}

tests:
  - script:
      - ibb-index --version
      - scripts/check-installed "$PREFIX/bin"
    files:
      source:
        - scripts/check-installed
        - tests/data/golden/ref.*

about:
  summary: Builds the Burrows-Wheeler transform of DNA, and the indexes of aligners
  description: |
    IBB writes the index that bwa, bwa-mem2, minibwa, Bowtie, Bowtie 2, HISAT2, STAR, ropebwt3 or
    fmlrc2 reads, with the bytes of that tool's own builder and within a budget of memory.
  license: MIT OR Apache-2.0
  license_family: MIT
  license_file:
    - LICENSE-APACHE
    - LICENSE-MIT
    - LICENSE-THIRD-PARTY

extra:
  additional-platforms:
    - linux-aarch64
    - osx-arm64
