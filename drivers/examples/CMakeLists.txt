# The examples are a project of their own, which uses eigenstep as any other would.
cmake_minimum_required(VERSION 3.22)
project(eigenstep_examples LANGUAGES CXX)

if(NOT TARGET eigenstep::solvers)
  find_package(eigenstep 0.1 REQUIRED)
endif()
enable_testing()

function(example name)
  add_executable(example_${name} ${name}.cpp)
  target_link_libraries(example_${name} PRIVATE ${ARGN})
  if(PROJECT_IS_TOP_LEVEL)
    add_test(NAME ${name} COMMAND example_${name})
  endif()
endfunction()

example(lambda_operator eigenstep::solvers)
example(new_method eigenstep::solvers)
if(EIGENSTEP_MPI)
  example(distributed_operator eigenstep::solvers)
endif()
