# The timer of `./run bench nufft`.
add_executable(nufft_bench EXCLUDE_FROM_ALL jobs/bench/nufft.cpp)
eigenstep_configure(nufft_bench)
target_link_libraries(nufft_bench PRIVATE eigenstep::mri eigenstep::io)
