cmake_minimum_required(VERSION 3.22)
project(eigenstep VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Large sparse and matrix-free linear problems, and MRI reconstruction")

option(EIGENSTEP_MPI "Distribute work over MPI ranks" ON)
option(EIGENSTEP_MRI "Build eigenstep::mri, eigenstep::io and the command" ON)
option(EIGENSTEP_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(EIGENSTEP_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()

include(GNUInstallDirs)
include(cmake/targets.cmake)
include(cmake/solvers.cmake)
if(EIGENSTEP_MRI)
  include(cmake/mri.cmake)
  include(cmake/io.cmake)
  include(cmake/command.cmake)
endif()

if(EIGENSTEP_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
