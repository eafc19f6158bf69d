# HDF5, ISMRMRD and matio bring some forty shared libraries, which take longer to load than a slice takes to
# reconstruct. So src/io/module is a module of its own, loaded when a file needs it. It links none of our
# libraries. src/io/module/loader.cpp says where it is looked for. A format whose library is missing is left out.
get_target_property(io_sources eigenstep_io SOURCES)
set(module_sources ${io_sources})
list(FILTER io_sources EXCLUDE REGEX "/src/io/module/(hdf5|ismrmrd|mat)[a-z0-9_]*[.]cpp$")
list(FILTER module_sources INCLUDE REGEX "/src/io/module/(hdf5|ismrmrd|mat)[a-z0-9_]*[.]cpp$")
set_property(TARGET eigenstep_io PROPERTY SOURCES ${io_sources})
set_property(SOURCE src/io/module/loader.cpp PROPERTY COMPILE_DEFINITIONS
  EIGENSTEP_MODULE_NAME="eigenstep-formats-${PROJECT_VERSION}${CMAKE_SHARED_MODULE_SUFFIX}"
  EIGENSTEP_LIBDIR="${CMAKE_INSTALL_LIBDIR}" EIGENSTEP_FULL_LIBDIR="${CMAKE_INSTALL_FULL_LIBDIR}")

macro(eigenstep_leave_out library what)
  message(NOTICE "eigenstep: this build will not ${what}")
  set_property(SOURCE src/io/module/loader.cpp src/io/module/hdf5.cpp
               APPEND PROPERTY COMPILE_DEFINITIONS EIGENSTEP_WITHOUT_${library})
endmacro()

# It must be the HDF5 that ISMRMRD and matio were built with, which on Debian is the serial one.
set(hdf5_library)
if(NOT CMAKE_DISABLE_FIND_PACKAGE_HDF5)
  if(NOT HDF5_ROOT AND NOT DEFINED ENV{HDF5_ROOT})
    pkg_search_module(EIGENSTEP_HDF5 QUIET IMPORTED_TARGET hdf5-serial hdf5)
  endif()
  if(TARGET PkgConfig::EIGENSTEP_HDF5)
    set(hdf5_library PkgConfig::EIGENSTEP_HDF5)
  else()
    find_package(HDF5 QUIET COMPONENTS C)
    if(HDF5_FOUND)
      set(hdf5_library HDF5::HDF5)
    endif()
  endif()
endif()
find_package(pugixml QUIET CONFIG)
if(NOT hdf5_library OR NOT pugixml_FOUND)
  eigenstep_leave_out(HDF5 "read HDF5, ISMRMRD or MATLAB files, which need HDF5 and pugixml")
  return()
endif()

set(module_libraries fmt::fmt pugixml::pugixml ${hdf5_library})
if(NOT CMAKE_DISABLE_FIND_PACKAGE_matio)
  pkg_check_modules(EIGENSTEP_MATIO QUIET IMPORTED_TARGET matio)
endif()
if(TARGET PkgConfig::EIGENSTEP_MATIO)
  list(APPEND module_libraries PkgConfig::EIGENSTEP_MATIO)
else()
  eigenstep_leave_out(MATIO "read MATLAB files older than version 7.3, which need matio")
  list(FILTER module_sources EXCLUDE REGEX "/mat[.]cpp$")
endif()
find_package(ISMRMRD QUIET CONFIG)
if(ISMRMRD_FOUND)
  list(APPEND module_libraries ISMRMRD::ISMRMRD)
else()
  eigenstep_leave_out(ISMRMRD "write ISMRMRD files, which needs that library. It will read them")
  list(FILTER module_sources EXCLUDE REGEX "/ismrmrd_writer[.]cpp$")
endif()

add_library(eigenstep_formats MODULE ${module_sources})
eigenstep_configure(eigenstep_formats)
eigenstep_join_sources(eigenstep_formats)
set_target_properties(eigenstep_formats PROPERTIES PREFIX "" OUTPUT_NAME eigenstep-formats-${PROJECT_VERSION})
target_include_directories(eigenstep_formats PRIVATE include)
target_include_directories(eigenstep_formats SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
target_link_libraries(eigenstep_formats PRIVATE ${module_libraries})
target_link_options(eigenstep_formats PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:-z,nodelete>)
add_dependencies(eigenstep_io eigenstep_formats)
# A user's program lies elsewhere, so it is told where the module is.
target_link_options(eigenstep_io INTERFACE
  "$<INSTALL_INTERFACE:-Wl,-rpath,$<INSTALL_PREFIX>/${CMAKE_INSTALL_LIBDIR}/eigenstep>"
  "$<BUILD_INTERFACE:$<$<NOT:$<BOOL:${PROJECT_IS_TOP_LEVEL}>>:-Wl,-rpath,${PROJECT_BINARY_DIR}>>")
