# eigenstep::solvers needs only Eigen, Spectra and OpenMP, and MPI if that is asked for.
# Eigen 5 does not accept a request for 3.4, though it serves.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "eigenstep needs Eigen 3.4 or later, and found ${Eigen3_VERSION} in ${Eigen3_DIR}")
endif()
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_path(SPECTRA_INCLUDE_DIR Spectra/SymEigsSolver.h HINTS ENV SPECTRA_INCLUDE_DIR)
if(NOT SPECTRA_INCLUDE_DIR)
  set(SPECTRA_REPOSITORY https://github.com/yixuan/spectra.git CACHE STRING "Where Spectra is fetched from")
  message(NOTICE "eigenstep: fetching Spectra's headers. Without a network, set SPECTRA_INCLUDE_DIR to a copy")
  include(FetchContent)
  # That folder has no CMakeLists.txt, so nothing of Spectra's own build is added.
  FetchContent_Declare(spectra GIT_REPOSITORY ${SPECTRA_REPOSITORY} GIT_TAG v1.0.1 SOURCE_SUBDIR include)
  FetchContent_MakeAvailable(spectra)
  set(SPECTRA_INCLUDE_DIR ${spectra_SOURCE_DIR}/include)
endif()

eigenstep_library(solvers core spectrum solvers operators proximal regularisation sparse minimize)
# With this header, a new method's file needs no #include in the table of methods.
file(GLOB method_headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/src src/solvers/*.hpp)
list(TRANSFORM method_headers REPLACE "(.+)" "#include \"\\1\"\n")
list(JOIN method_headers "" method_headers)
file(CONFIGURE OUTPUT generated/every_method.hpp CONTENT "${method_headers}")
set_property(SOURCE src/solvers/methods.cpp PROPERTY INCLUDE_DIRECTORIES ${PROJECT_BINARY_DIR}/generated)
target_include_directories(eigenstep_solvers SYSTEM PRIVATE ${SPECTRA_INCLUDE_DIR})
target_link_libraries(eigenstep_solvers PUBLIC Eigen3::Eigen PRIVATE OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
set_property(SOURCE src/core/version.cpp PROPERTY COMPILE_DEFINITIONS EIGENSTEP_VERSION="${PROJECT_VERSION}")

if(EIGENSTEP_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
  target_link_libraries(eigenstep_solvers PUBLIC MPI::MPI_CXX)
  target_compile_definitions(eigenstep_solvers PUBLIC EIGENSTEP_WITH_MPI)
endif()

target_compile_options(eigenstep_solvers PRIVATE ${eigenstep_light_optimisation})
