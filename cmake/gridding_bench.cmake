# The timer of `./run bench gridding`.
add_executable(gridding_bench EXCLUDE_FROM_ALL jobs/bench/gridding.cpp)
eigenstep_configure(gridding_bench)
target_link_libraries(gridding_bench PRIVATE eigenstep::mri eigenstep::io)
