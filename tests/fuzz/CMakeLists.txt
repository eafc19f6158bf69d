# A project of its own, because libFuzzer needs Clang and every source has to be instrumented. `./run fuzz`
# builds it.
cmake_minimum_required(VERSION 3.22)
project(eigenstep_fuzz LANGUAGES CXX)

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(fmt REQUIRED)
find_package(PNG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3 fftw3f)

cmake_path(SET root NORMALIZE ${PROJECT_SOURCE_DIR}/../..)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS
  ${root}/src/core/*.cpp ${root}/src/sparse/storage/*.cpp ${root}/src/sparse/matrix/*.cpp
  ${root}/src/fourier/fft.cpp ${root}/src/io/*.cpp ${root}/src/raw/*.cpp)
list(FILTER sources EXCLUDE REGEX "/src/io/module/(hdf5|ismrmrd|mat)[a-z0-9_]*[.]cpp$")
# No reader needs the solvers.
set(unused loop linear_solve system result)
list(JOIN unused | unused)
list(FILTER sources EXCLUDE REGEX "/(${unused})[.]cpp$")

add_executable(fuzzer fuzzer.cpp ${sources})
set_target_properties(fuzzer PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_features(fuzzer PRIVATE cxx_std_20)
target_include_directories(fuzzer PRIVATE ${root}/include ${root}/src)
target_compile_definitions(fuzzer PRIVATE _GLIBCXX_ASSERTIONS
  EIGENSTEP_VERSION="0" EIGENSTEP_MODULE_NAME="none" EIGENSTEP_LIBDIR="lib" EIGENSTEP_FULL_LIBDIR="/nonexistent")
set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
target_compile_options(fuzzer PRIVATE -O1 -gline-tables-only -ffunction-sections ${sanitizers})
target_link_options(fuzzer PRIVATE ${sanitizers} LINKER:--wrap=sysconf)
target_link_libraries(fuzzer PRIVATE Eigen3::Eigen OpenMP::OpenMP_CXX fmt::fmt PNG::PNG PkgConfig::FFTW ${CMAKE_DL_LIBS})
# The templates are slow to optimise with all the instruments, and the writers are never called.
list(FILTER sources INCLUDE REGEX "/src/(sparse/|core/space|io/pictures/|.*/(nifti|streaming|vector_output|recording|sidecar|ismrmrd_images))")
set_property(SOURCE ${sources} PROPERTY COMPILE_OPTIONS -O0)
# It takes no input of a user's, and instrumenting Eigen's solver would take minutes.
set_property(SOURCE ${root}/src/core/hermitian_eigen.cpp PROPERTY COMPILE_OPTIONS -O0 -fno-sanitize=all)
