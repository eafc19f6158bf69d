// Directions p with ⟨p_i, A p_j⟩ = 0, kept with their products. Exact searches along them in turn minimise f
// over all that they span.
#pragma once

#include <eigenstep/iteration.hpp>

#include <vector>

#include "core/memory.hpp"

namespace eigenstep {

/// Up to this many reals, a method that keeps directions keeps all of them unless it is told otherwise.
inline constexpr Index max_complete_basis = 512;

template <class Real>
class ConjugateBasis {
 public:
  ConjugateBasis(const Space& space, Index capacity)
      : length_(space.local_size()), curvatures_(capacity), weights_(capacity) {
    const double reals = 2 * static_cast<double>(capacity + 1) * static_cast<double>(length_);
    space.communicator().together([&] { require_memory(reals * sizeof(Real), "the directions"); });
    storage_ = Buffer<Real>(static_cast<Index>(reals));
  }

  Index size() const { return std::min(added_, capacity()); }
  Index capacity() const { return std::ssize(curvatures_); }
  void clear() { added_ = 0; }

  /// Where the caller writes a vector to be made the next direction.
  std::span<Real> candidate() { return direction(capacity()); }

  /// Makes the candidate conjugate to the others by Gram-Schmidt, and returns its ⟨p, A p⟩; or nothing, if it
  /// lies in their span.
  std::optional<double> conjugate_candidate(System<Real>& system) {
    const std::span<Real> p = candidate();
    const double removed = deflate(system, p, 0);
    const double curvature = system.apply_dot(p, product(capacity()));
    if (std::abs(curvature) < 100 * std::numeric_limits<Real>::epsilon() * removed) return std::nullopt;
    return curvature;
  }

  /// Searches along the candidate, which then displaces the oldest direction if need be. Returns ‖r‖.
  double search_and_keep(System<Real>& system, double curvature) {
    const std::span<const Real> p = candidate(), q = product(capacity());
    const auto alpha = static_cast<Real>(system.dot(system.r, p) / curvature);
    const Index slot = added_++ % capacity();
    curvatures_[slot] = curvature;
    return std::sqrt(system.sum([&](Part part) {
      part(system.x) += alpha * part(p);
      part(system.r) -= alpha * part(q);
      part(direction(slot)) = part(p);
      part(product(slot)) = part(q);
      return part.dot(system.r, system.r);
    }));
  }

  /// z ← z − Σ p ⟨A p, z⟩ / ⟨p, A p⟩, and returns the curvature that this removes. It adds `correction` times
  /// the searches Σ p ⟨p, r⟩ / ⟨p, A p⟩, which are 0 but for the rounding errors that they put right.
  double deflate(System<Real>& system, std::span<Real> z, double correction) {
    for (Index first = 0; first < size(); first += Space::max_sums) {
      const Index count = std::min<Index>(Space::max_sums, size() - first);
      system.sum(system.space(), std::span(weights_).subspan(first, count), [&](Block block, double* terms) {
        const Part part{block};
        for (Index k = 0; k < count; ++k) {
          terms[k] = part.dot(product(first + k), z);
          if (correction != 0) terms[k] -= correction * part.dot(direction(first + k), system.r);
        }
      });
    }
    double removed = 0;
    for (Index k = 0; k < size(); ++k) removed += std::abs(weights_[k] / curvatures_[k] * weights_[k]);
    system.update([&](Part part) {
      for (Index k = 0; k < size(); ++k) part(z) -= Real(weights_[k] / curvatures_[k]) * part(direction(k));
    });
    return removed;
  }

  void archive(Archive& archive, const Space& space) {
    archive.scalars(added_);
    for (Index k = 0; k < size(); ++k) {
      archive.scalars(curvatures_[k]);
      archive.vectors(space, direction(k), product(k));
    }
  }

 private:
  std::span<Real> direction(Index k) { return std::span<Real>(storage_).subspan(2 * k * length_, length_); }
  std::span<Real> product(Index k) {
    return std::span<Real>(storage_).subspan((2 * k + 1) * length_, length_);
  }

  Index length_;
  Index added_ = 0;
  std::vector<double> curvatures_, weights_;
  Buffer<Real> storage_;
};

/// Options::directions, or `usual` for a large space, as a count of at most `most`.
inline Index direction_count(const Space& space, const Options& options, Index usual, Index most) {
  const Index count = options.directions.value_or(space.size() <= max_complete_basis ? most : usual);
  if (options.directions && count < 1) throw Error("the count of directions must be at least 1");
  return std::min(count, most);
}

}  // namespace eigenstep
