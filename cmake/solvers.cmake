# eigenstep::solvers needs only Eigen, Spectra and OpenMP, and MPI if that is asked for.
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_path(SPECTRA_INCLUDE_DIR Spectra/SymEigsSolver.h REQUIRED)

eigenstep_library(solvers core spectrum solvers operators proximal regularisation sparse minimize)
# With this header, a new method's file needs no #include in the table of methods.
file(GLOB method_headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/src src/solvers/*.hpp)
list(TRANSFORM method_headers REPLACE "(.+)" "#include \"\\1\"\n")
list(JOIN method_headers "" method_headers)
file(CONFIGURE OUTPUT generated/every_method.hpp CONTENT "${method_headers}")
set_property(SOURCE src/solvers/methods.cpp PROPERTY INCLUDE_DIRECTORIES ${PROJECT_BINARY_DIR}/generated)
target_include_directories(eigenstep_solvers SYSTEM PRIVATE ${SPECTRA_INCLUDE_DIR})
target_link_libraries(eigenstep_solvers PUBLIC Eigen3::Eigen PRIVATE OpenMP::OpenMP_CXX)
set_property(SOURCE src/core/version.cpp PROPERTY COMPILE_DEFINITIONS EIGENSTEP_VERSION="${PROJECT_VERSION}")

if(EIGENSTEP_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
  target_link_libraries(eigenstep_solvers PUBLIC MPI::MPI_CXX)
  target_compile_definitions(eigenstep_solvers PUBLIC EIGENSTEP_WITH_MPI)
endif()

target_compile_options(eigenstep_solvers PRIVATE ${eigenstep_light_optimisation})
