# Bioconda's own configuration takes the place of this file.
c_stdlib:
  - if: linux
    then: sysroot
    else: macosx_deployment_target
c_stdlib_version:
  - if: linux
    then: "2.17"
    else: "11.0"
c_compiler_version:
  - if: linux
    then: "14"
    else: "19"
rust_compiler_version:
  - "1.94"
