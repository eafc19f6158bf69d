// The table of the penalties that a reconstruction offers. A new one joins it and the enumeration
// PenaltyKind.
#pragma once

#include <eigenstep/proximal.hpp>
#include <eigenstep/recon.hpp>

#include <tuple>

namespace eigenstep {

struct PenaltyEntry {
  /// The penalty with λ = 1, on complex arrays of `shape` that `space` holds.
  template <class Real>
  using Factory = SharedPenalty<Real> (*)(const Space& space, const Shape& shape,
                                          const ReconOptions& options);

  PenaltyKind kind;
  std::string_view name;
  std::tuple<Factory<float>, Factory<double>> factories;
  /// Whether it acts on the image with its smooth phase removed.
  bool removes_phase;
  /// The best λ for a scan of ordinary noise. It guides the choice of λ and the tolerance.
  double typical_lambda;
  /// Where the search for λ starts.
  double first_lambda;
};

/// Throws Error for Tikhonov's, which has no proximal solve.
const PenaltyEntry& sparsity_penalty(PenaltyKind kind);

/// Throws Error for options that do not suit the penalty, whichever it is.
void check_penalty_options(const ReconOptions& options);

inline Method proximal_method(const ReconOptions& options) {
  return options.method == Method::primal_dual ? Method::primal_dual : Method::fista;
}

inline ProximalOptions proximal_options(const ReconOptions& options) {
  return {.tolerance = options.tolerance, .max_iterations = options.max_iterations, .cancel = options.cancel};
}

}  // namespace eigenstep
