#include "common.hpp"

#include <csignal>

#ifdef EIGENSTEP_WITH_MPI
#include <eigenstep/mpi.hpp>
#endif

namespace eigenstep::python {

namespace {

/// Python only notes a signal, and acts on it when it next runs. While this exists, Ctrl-C also sets a flag
/// that the library's threads watch. Like Python's own handlers, it belongs to the main thread.
class InterruptRelay {
 public:
  explicit InterruptRelay(std::atomic<bool>& cancel) : is_active_(python_handles_it_here()) {
    if (!is_active_) return;
    outer_ = cancel_.exchange(&cancel);
    sigaction(SIGINT, nullptr, &pythons_);
    struct sigaction ours = pythons_;
    ours.sa_handler = [](int number) {
      if (std::atomic<bool>* flag = cancel_) *flag = true;
      PyErr_SetInterruptEx(number);
    };
    sigaction(SIGINT, &ours, nullptr);
  }

  ~InterruptRelay() {
    if (!is_active_) return;
    sigaction(SIGINT, &pythons_, nullptr);
    cancel_ = outer_;
  }

 private:
  static bool python_handles_it_here() {
    const nb::module_ threading = nb::module_::import_("threading");
    const nb::module_ signal = nb::module_::import_("signal");
    return threading.attr("current_thread")().is(threading.attr("main_thread")()) &&
           PyCallable_Check(signal.attr("getsignal")(SIGINT).ptr()) != 0;
  }

  static inline std::atomic<std::atomic<bool>*> cancel_ = nullptr;
  bool is_active_;
  struct sigaction pythons_ {};
  /// A callback may start a solve of its own.
  std::atomic<bool>* outer_ = nullptr;
};

}  // namespace

nb::object Keywords::operator[](const char* name) const {
  return given_.contains(name) ? nb::object(given_[name]) : nb::none();
}

void Keywords::reject(const char* name, nb::handle value) {
  throw nb::type_error((std::string(name) + " cannot be " + nb::repr(value).c_str()).c_str());
}

void Keywords::read(const char* name, Method& target) const {
  if (const auto text = get<std::string>(name)) target = method_named(*text);
}

void Keywords::read(const char* name, Precision& target) const {
  const auto text = get<std::string>(name);
  if (!text) return;
  if (text != "single" && text != "double")
    throw Error("the precision is '" + *text + "', not single or double");
  target = text == "single" ? Precision::float32 : Precision::float64;
}

void Keywords::read(const char* name, Communicator& target) const { target = to_communicator((*this)[name]); }

Communicator to_communicator(nb::handle comm) {
  if (comm.is_none()) return {};
  if (!nb::hasattr(comm, "py2f")) throw nb::type_error("comm must be an mpi4py communicator, or None");
#ifdef EIGENSTEP_WITH_MPI
  int initialized = 0;
  MPI_Initialized(&initialized);
  if (initialized == 0)
    throw Error("MPI has not been started, or mpi4py uses another MPI than eigenstep does");
  return make_communicator(MPI_Comm_f2c(nb::cast<MPI_Fint>(comm.attr("py2f")())));
#else
  throw Error("this eigenstep was built without MPI, so it takes no communicator");
#endif
}

std::string to_path(const nb::bytes& name) {
  std::string path(name.c_str(), name.size());
  if (path.find('\0') != std::string::npos) throw Error("a file's name cannot hold a null character");
  return path;
}

nb::list to_texts(std::span<const std::string> phrases) {
  nb::list texts;
  for (const std::string& phrase : phrases) {
    texts.append(nb::steal(PyUnicode_DecodeUTF8(phrase.data(), std::ssize(phrase), "replace")));
  }
  return texts;
}

nb::dict to_dict(const Result& result, std::span<const Progress> history) {
  nb::list residuals;
  for (const Progress& progress : history) residuals.append(progress.relative_residual);
  nb::dict fields;
  fields["converged"] = result.converged();
  fields["stop_reason"] = name(result.stop_reason);
  fields["method"] = name(result.method);
  fields["iterations"] = result.iterations;
  fields["products"] = result.products;
  fields["reductions"] = result.reductions;
  fields["relative_residual"] = result.relative_residual;
  fields["seconds"] = result.seconds.total;
  fields["message"] = result.summary();
  fields["history"] = residuals;
  return fields;
}

void run_interruptibly(std::atomic<bool>& cancel, FunctionRef<void()> work) {
  try {
    const InterruptRelay relay(cancel);
    const nb::gil_scoped_release unlocked;
    work();
  } catch (const Error&) {
    // Work that has no way to stop quietly throws.
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    throw;
  }
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

}  // namespace eigenstep::python
