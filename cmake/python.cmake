# The Python package: the extension eigenstep._core, the module of formats, and drivers/python/eigenstep.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

file(GLOB binding_sources CONFIGURE_DEPENDS drivers/python/binding/*.cpp)
nanobind_add_module(eigenstep_python NB_STATIC NB_SUPPRESS_WARNINGS ${binding_sources})
eigenstep_configure(eigenstep_python)
eigenstep_join_sources(eigenstep_python)
target_link_libraries(eigenstep_python PRIVATE eigenstep::mri eigenstep::io OpenMP::OpenMP_CXX fmt::fmt)
target_link_options(eigenstep_python PRIVATE LINKER:--exclude-libs,ALL)

# With PYTHONPATH=build/python, the package can be imported from the build tree.
set(package ${PROJECT_BINARY_DIR}/python/eigenstep)
set_target_properties(eigenstep_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package})
file(GLOB python_sources CONFIGURE_DEPENDS drivers/python/eigenstep/*.py*)
foreach(source IN LISTS python_sources)
  cmake_path(GET source FILENAME name)
  file(CREATE_LINK ${source} ${package}/${name} SYMBOLIC)
endforeach()
set(installed eigenstep_python)
if(TARGET eigenstep_formats)
  list(APPEND installed eigenstep_formats)
  add_custom_command(TARGET eigenstep_python POST_BUILD COMMAND ${CMAKE_COMMAND} -E create_symlink
                     $<TARGET_FILE:eigenstep_formats> ${package}/$<TARGET_FILE_NAME:eigenstep_formats>)
endif()

if(SKBUILD)
  install(TARGETS ${installed} DESTINATION eigenstep)
endif()
