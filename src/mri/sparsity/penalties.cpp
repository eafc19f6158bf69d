#include "mri/sparsity/penalties.hpp"

#include <fmt/format.h>

#include "proximal/total_variation.hpp"

namespace eigenstep {
namespace {

template <class Real>
SharedPenalty<Real> make_wavelet(const Space& space, const Shape& shape, const ReconOptions& /*options*/) {
  return wavelet_penalty<std::complex<Real>>(shape, 1, space.communicator());
}

template <class Real>
SharedPenalty<Real> make_tv(const Space& space, const Shape& shape, const ReconOptions& options) {
  return total_variation_with_frames<Real>(space, shape, {0, 1, 2}, 1, options.frame_weight);
}

constexpr std::array penalty_table{
    PenaltyEntry{PenaltyKind::tikhonov, "tikhonov"},
    PenaltyEntry{
        PenaltyKind::wavelet, "wavelet", {make_wavelet<float>, make_wavelet<double>}, true, 0.008, 0.032},
    PenaltyEntry{PenaltyKind::tv, "tv", {make_tv<float>, make_tv<double>}, false, 0.004, 0.008},
};

const PenaltyEntry& row_of(PenaltyKind kind) {
  for (const PenaltyEntry& row : penalty_table) {
    if (row.kind == kind) return row;
  }
  throw Error(fmt::format("there is no penalty number {}", static_cast<int>(kind)));
}

}  // namespace

std::vector<std::string> penalty_names() {
  std::vector<std::string> names;
  for (const PenaltyEntry& row : penalty_table) names.emplace_back(row.name);
  return names;
}

std::string_view name(PenaltyKind kind) { return row_of(kind).name; }

PenaltyKind penalty_named(std::string_view name) {
  std::string choices;
  for (const PenaltyEntry& row : penalty_table) {
    if (row.name == name) return row.kind;
    choices.append(choices.empty() ? "" : ", ").append(row.name);
  }
  throw Error(fmt::format("there is no penalty \"{}\": choose from {}", name, choices));
}

const PenaltyEntry& sparsity_penalty(PenaltyKind kind) {
  if (kind == PenaltyKind::tikhonov) throw Error("Tikhonov's penalty is no sparsity penalty");
  return row_of(kind);
}

void check_penalty_options(const ReconOptions& options) {
  if (!(options.frame_weight >= 0) || std::isinf(options.frame_weight))
    throw Error("the frame weight must be a finite number, 0 or more");
  if (options.frame_weight > 0 && options.penalty != PenaltyKind::tv)
    throw Error(fmt::format("a frame weight is for the penalty tv, and not for {}", name(options.penalty)));
  if (options.penalty == PenaltyKind::tikhonov) return;
  if (options.lambda) checked_lambda(*options.lambda);
  // A method that is left as cg has not been chosen.
  if (options.method != Method::cg && options.method != Method::fista &&
      options.method != Method::primal_dual) {
    throw Error(
        fmt::format("the method {} solves linear systems, and the penalty {} needs a proximal one: "
                    "leave the method out",
                    name(options.method), name(options.penalty)));
  }
}

}  // namespace eigenstep
