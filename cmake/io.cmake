find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)

eigenstep_library(io io raw)
# Raw data need the FFT, and nothing else of eigenstep::mri.
target_link_libraries(eigenstep_io
  PUBLIC eigenstep::solvers
  PRIVATE eigenstep::mri OpenMP::OpenMP_CXX fmt::fmt PNG::PNG ZLIB::ZLIB ${CMAKE_DL_LIBS})

find_path(FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h REQUIRED)
target_include_directories(eigenstep_io SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
target_compile_options(eigenstep_io PRIVATE ${eigenstep_light_optimisation})
include(cmake/formats.cmake)

if(PROJECT_IS_TOP_LEVEL)
  # The reader that `./run bench twix` times.
  add_executable(twix_bench EXCLUDE_FROM_ALL jobs/bench/twix.cpp)
  eigenstep_configure(twix_bench)
  target_link_libraries(twix_bench PRIVATE eigenstep::io)
endif()
