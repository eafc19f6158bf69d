# The tools of `./run bench scaling`.
add_library(mpi_shim MODULE EXCLUDE_FROM_ALL jobs/bench/scalability/mpi_shim.cpp)
add_executable(swap_times EXCLUDE_FROM_ALL jobs/bench/scalability/swap_times.cpp)
foreach(tool mpi_shim swap_times)
  eigenstep_configure(${tool})
  target_link_libraries(${tool} PRIVATE MPI::MPI_CXX)
endforeach()
