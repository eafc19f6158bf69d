find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)

eigenstep_library(io io)
target_link_libraries(eigenstep_io
  PUBLIC eigenstep::solvers
  PRIVATE OpenMP::OpenMP_CXX fmt::fmt PNG::PNG ZLIB::ZLIB)
