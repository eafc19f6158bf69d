find_package(fmt REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(EIGENSTEP_FFTW REQUIRED IMPORTED_TARGET fftw3 fftw3f)
pkg_check_modules(EIGENSTEP_HIGHWAY REQUIRED libhwy)

eigenstep_library(mri fourier mri)
target_link_libraries(eigenstep_mri
  PUBLIC eigenstep::solvers
  PRIVATE OpenMP::OpenMP_CXX fmt::fmt PkgConfig::EIGENSTEP_FFTW)
# Only Highway's headers are used.
target_include_directories(eigenstep_mri SYSTEM PRIVATE ${EIGENSTEP_HIGHWAY_INCLUDE_DIRS})
