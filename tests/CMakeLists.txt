find_package(GTest REQUIRED)
find_package(fmt REQUIRED)

add_library(test_main STATIC support/main.cpp support/allocations.cpp support/plain_sense.cpp)
eigenstep_configure(test_main)
target_include_directories(test_main PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_main PUBLIC eigenstep::solvers GTest::gmock OpenMP::OpenMP_CXX fmt::fmt)
# The code under test is optimised in its own library. Optimising the tests too would triple their build.
target_compile_options(test_main PUBLIC -O0)
set_source_files_properties(support/plain_sense.cpp PROPERTIES COMPILE_OPTIONS -O2)

# Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
set(test_environment
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
  OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMP_WAIT_POLICY=passive
  EIGENSTEP_TEST_DATA=${PROJECT_SOURCE_DIR}/../shared/data)

# eigenstep_tests(FOLDER LIBRARY...) makes the program FOLDER_tests. Its suites whose names end in "OnRanks"
# run a second time under mpirun.
function(eigenstep_tests folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT sources)
    return()
  endif()
  add_executable(${folder}_tests ${sources})
  eigenstep_configure(${folder}_tests)
  eigenstep_join_sources(${folder}_tests)
  target_link_libraries(${folder}_tests PRIVATE test_main ${ARGN})
  add_test(NAME ${folder} COMMAND ${folder}_tests)
  set(names ${folder})
  if(EIGENSTEP_MPI AND folder IN_LIST distributed_folders)
    add_test(NAME ${folder}_on_ranks
             COMMAND ${MPIEXEC_EXECUTABLE} -n 4 $<TARGET_FILE:${folder}_tests> --gtest_filter=*OnRanks*)
    list(APPEND names ${folder}_on_ranks)
  endif()
  set_tests_properties(${names} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 900)
endfunction()

set(distributed_folders core spectrum solvers proximal plan sparse minimize mri sparsity io)
foreach(folder layers core spectrum solvers proximal plan minimize)
  eigenstep_tests(${folder})
endforeach()
target_compile_definitions(layers_tests PRIVATE EIGENSTEP_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
if(EIGENSTEP_MRI)
  eigenstep_tests(sparse eigenstep::io)
  # The module is looked for beside a program.
  set(module eigenstep-formats-${PROJECT_VERSION}${CMAKE_SHARED_MODULE_SUFFIX})
  file(CREATE_LINK ../${module} ${CMAKE_CURRENT_BINARY_DIR}/${module} SYMBOLIC)
  eigenstep_tests(io eigenstep::io)
  eigenstep_tests(fourier eigenstep::mri PkgConfig::EIGENSTEP_FFTW)
  eigenstep_tests(operators eigenstep::mri)
  eigenstep_tests(mri eigenstep::mri eigenstep::io)
  eigenstep_tests(sparsity eigenstep::mri eigenstep::io)
endif()

if(TARGET eigenstep_command)
  add_library(test_command STATIC support/command.cpp)
  eigenstep_configure(test_command)
  add_dependencies(test_command eigenstep_command)
  target_link_libraries(test_command PRIVATE test_main nlohmann_json::nlohmann_json)
  target_compile_definitions(test_command PRIVATE
    EIGENSTEP_COMMAND="$<TARGET_FILE:eigenstep_command>"
    EIGENSTEP_MPIEXEC="$<$<BOOL:${EIGENSTEP_MPI}>:${MPIEXEC_EXECUTABLE}>")
  eigenstep_tests(cli test_command eigenstep::mri eigenstep::io)
  add_test(NAME stored_checkpoints
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/checkpoints/stored.sh $<TARGET_FILE:eigenstep_command>)
endif()
