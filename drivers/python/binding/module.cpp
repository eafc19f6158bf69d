#include <omp.h>

#include "operators.hpp"

NB_MODULE(_core, module) {
  using namespace eigenstep;
  using namespace eigenstep::python;

  PyObject* error = PyErr_NewExceptionWithDoc("eigenstep.Error", "Bad input. The message names the cause.",
                                              PyExc_ValueError, nullptr);
  module.attr("Error") = nb::handle(error);
  nb::register_exception_translator(
      [](const std::exception_ptr& thrown, void* type) {
        try {
          std::rethrow_exception(thrown);
        } catch (const Error& failure) {
          const nb::object message = to_texts(std::array{std::string(failure.what())})[0];
          PyErr_SetObject(static_cast<PyObject*>(type), message.ptr());
        }
      },
      error);

  module.attr("version") = version();
#ifdef EIGENSTEP_WITH_MPI
  module.attr("has_mpi") = true;
#else
  module.attr("has_mpi") = false;
#endif
  nb::list methods;
  for (const Method method : all_methods()) methods.append(name(method));
  module.attr("methods") = nb::tuple(methods);
  module.def("release_threads", [] { omp_pause_resource_all(omp_pause_soft); });

  bind_operators(module);
  bind_proximal(module);
  bind_solvers(module);
  bind_minimize(module);
  bind_mri(module);
}
