find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

file(GLOB_RECURSE command_sources CONFIGURE_DEPENDS drivers/cli/*.cpp)
add_executable(eigenstep_command ${command_sources})
set_target_properties(eigenstep_command PROPERTIES OUTPUT_NAME eigenstep)
eigenstep_configure(eigenstep_command)
eigenstep_join_sources(eigenstep_command)
# The command only passes arguments on, so its code need not be fast.
target_compile_options(eigenstep_command PRIVATE $<$<CONFIG:Release>:-O1>)
target_include_directories(eigenstep_command PRIVATE drivers/cli)
target_link_libraries(eigenstep_command PRIVATE
  eigenstep::mri eigenstep::io OpenMP::OpenMP_CXX fmt::fmt CLI11::CLI11 nlohmann_json::nlohmann_json)
# These two run for microseconds, and optimising them would double their build.
set_property(SOURCE drivers/cli/common/parser.cpp drivers/cli/common/json.cpp PROPERTY COMPILE_OPTIONS -O0)

add_executable(demo_picture EXCLUDE_FROM_ALL drivers/demo/picture.cpp)
eigenstep_configure(demo_picture)
target_link_libraries(demo_picture PRIVATE eigenstep::mri eigenstep::io fmt::fmt)
