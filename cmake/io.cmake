find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)
find_package(ISMRMRD REQUIRED CONFIG)
find_package(pugixml REQUIRED CONFIG)
pkg_check_modules(EIGENSTEP_MATIO REQUIRED IMPORTED_TARGET matio)
# It must be the HDF5 that ISMRMRD and matio were built with, which on Debian is the serial one.
pkg_search_module(EIGENSTEP_HDF5 REQUIRED IMPORTED_TARGET hdf5-serial hdf5)
find_path(NIFTI_INCLUDE_DIR nifti1.h PATH_SUFFIXES nifti REQUIRED)

eigenstep_library(io io raw)
target_include_directories(eigenstep_io SYSTEM PRIVATE ${NIFTI_INCLUDE_DIR})
# Raw data need the FFT, and nothing else of eigenstep::mri.
target_link_libraries(eigenstep_io
  PUBLIC eigenstep::solvers
  PRIVATE eigenstep::mri OpenMP::OpenMP_CXX fmt::fmt PNG::PNG ZLIB::ZLIB ${CMAKE_DL_LIBS})

# HDF5, ISMRMRD and matio bring some forty shared libraries, which take longer to load than a slice takes to
# reconstruct. So src/io/module is a module of its own, loaded when a file needs it. It links none of our
# libraries. src/io/module/loader.cpp says where it is looked for.
get_target_property(io_sources eigenstep_io SOURCES)
set(module_sources ${io_sources})
list(FILTER io_sources EXCLUDE REGEX "/src/io/module/(hdf5|ismrmrd|mat)[a-z0-9_]*[.]cpp$")
list(FILTER module_sources INCLUDE REGEX "/src/io/module/(hdf5|ismrmrd|mat)[a-z0-9_]*[.]cpp$")
set_property(TARGET eigenstep_io PROPERTY SOURCES ${io_sources})

add_library(eigenstep_formats MODULE ${module_sources})
eigenstep_configure(eigenstep_formats)
eigenstep_join_sources(eigenstep_formats)
set_target_properties(eigenstep_formats PROPERTIES PREFIX "" OUTPUT_NAME eigenstep-formats-${PROJECT_VERSION})
target_include_directories(eigenstep_formats PRIVATE include)
target_link_libraries(eigenstep_formats PRIVATE
  fmt::fmt ISMRMRD::ISMRMRD pugixml::pugixml PkgConfig::EIGENSTEP_MATIO PkgConfig::EIGENSTEP_HDF5)
target_link_options(eigenstep_formats PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:-z,nodelete>)
add_dependencies(eigenstep_io eigenstep_formats)
# A user's program lies elsewhere, so it is told where the module is.
target_link_options(eigenstep_io INTERFACE
  "$<INSTALL_INTERFACE:-Wl,-rpath,$<INSTALL_PREFIX>/${CMAKE_INSTALL_LIBDIR}/eigenstep>"
  "$<BUILD_INTERFACE:$<$<NOT:$<BOOL:${PROJECT_IS_TOP_LEVEL}>>:-Wl,-rpath,${PROJECT_BINARY_DIR}>>")
set_property(SOURCE src/io/module/loader.cpp PROPERTY COMPILE_DEFINITIONS
  EIGENSTEP_MODULE_NAME="eigenstep-formats-${PROJECT_VERSION}${CMAKE_SHARED_MODULE_SUFFIX}"
  EIGENSTEP_LIBDIR="${CMAKE_INSTALL_LIBDIR}" EIGENSTEP_FULL_LIBDIR="${CMAKE_INSTALL_FULL_LIBDIR}")

find_path(FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h REQUIRED)
target_include_directories(eigenstep_io SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
target_include_directories(eigenstep_formats SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
target_compile_options(eigenstep_io PRIVATE ${eigenstep_light_optimisation})

if(PROJECT_IS_TOP_LEVEL)
  # The reader that `./run bench twix` times.
  add_executable(twix_bench EXCLUDE_FROM_ALL jobs/bench/twix.cpp)
  eigenstep_configure(twix_bench)
  target_link_libraries(twix_bench PRIVATE eigenstep::io)
endif()
