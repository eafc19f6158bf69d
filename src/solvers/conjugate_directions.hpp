// Conjugate directions, for A x = b with A symmetric and positive definite: make a basis conjugate by
// Gram-Schmidt, and search exactly along each direction. Fox, Huskey and Wilkinson (1948). With the residuals
// as the basis it is CG, with the conjugacy restored that rounding takes from CG. Two vectors for each
// direction that it keeps; one product and at least four reductions a step.
#pragma once

#include "solvers/conjugate_basis.hpp"
#include "solvers/descent.hpp"

namespace eigenstep {

template <class Real>
class ConjugateDirections final : public Iteration<Real> {
 public:
  ConjugateDirections(const Space& space, const Options& options)
      : directions_(space, direction_count(space, options, 8, space.size())), unit_(space.local_size()) {}

  void prepare(System<Real>& system) override {
    const AnyOperator* given = system.options().basis;
    basis_ = dynamic_cast<const Operator<Real>*>(given);
    if (given && (!basis_ || given->space().size() != system.space().size())) {
      throw Error("the basis and the operator differ in precision or in size");
    }
  }

  void start(System<Real>& /*system*/, double /*residual_norm*/) override { directions_.clear(); }

  Step step(System<Real>& system) override {
    if (directions_.size() == system.space().size()) directions_.clear();
    next_basis_vector(system);
    std::optional<double> curvature = directions_.conjugate_candidate(system);
    if (!curvature) {
      // The directions span this vector already, so what rounding has left in them needs a fresh start.
      directions_.clear();
      next_basis_vector(system);
      curvature = directions_.conjugate_candidate(system);
    }
    if (const auto failure = curvature_failure(*curvature)) return Step::failed(*failure);
    return {.residual_norm = directions_.search_and_keep(system, *curvature)};
  }

  void archive(Archive& archive, const Space& space) override { directions_.archive(archive, space); }

 private:
  void next_basis_vector(System<Real>& system) {
    const Space& space = system.space();
    const std::span<Real> p = directions_.candidate();
    if (basis_) {
      const Index column = system.result().iterations % space.size() - space.first();
      std::fill(unit_.begin(), unit_.end(), Real{0});
      if (column >= 0 && column < space.local_size()) unit_[column] = 1;
      basis_->apply(unit_, p);
    } else if (const auto* M = system.preconditioner()) {
      M->apply(system.r, p);
    } else {
      system.update([&](Part part) { part(p) = part(system.r); });
    }
  }

  ConjugateBasis<Real> directions_;
  const Operator<Real>* basis_ = nullptr;
  Buffer<Real> unit_;
};

}  // namespace eigenstep
