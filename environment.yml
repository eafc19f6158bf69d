# What a build needs, from conda-forge, for a user who cannot install a system's packages. See docs/install.md.
name: eigenstep
channels:
  - conda-forge
dependencies:
  # On a cluster, remove these two lines to use the site's own compiler and MPI.
  - cxx-compiler
  - openmpi
  - cmake
  - ninja
  - pkg-config
  - git
  - eigen
  - fftw
  - libhwy
  - fmt
  - cli11
  - nlohmann_json
  - fast_float
  - libpng
  - zlib
  - hdf5
  - libmatio
  - pugixml
  - gtest
  - gmock
