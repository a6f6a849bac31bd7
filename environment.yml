# geoiaspa with its own Python and LLVM, for a machine where you are not the admin:
#   conda env create --file environment.yml
name: geoiaspa
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - llvmdev=19  # the one name that brings the library on Linux, macOS and Windows
  - pip
  - pip:
      - .
