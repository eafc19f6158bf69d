#include "sparse/plan/stored_system.hpp"

#include <eigenstep/iteration.hpp>

#include "sparse/storage/packed_matrix.hpp"

namespace eigenstep {

double norm(const Space& space, std::span<const double> part, std::span<const double> weights) {
  const auto sum_of = [&](double scale, const auto& term_of) {
    ExactSum sum;
    space.accumulate({&sum, 1}, [&](Block block, double* term) {
      Eigen::Array<double, Eigen::Dynamic, 1, 0, Block::capacity> scaled = scale * Part{block}(part);
      if (!weights.empty()) scaled *= Part{block}(weights);
      *term = term_of(scaled);
    });
    space.reduce({&sum, 1});
    return sum.value();
  };
  const auto squares = [](const auto& values) { return dot(values.data(), values.data(), values.size()); };
  if (const double squared = sum_of(1, squares); squared > 1e-250) return std::sqrt(squared);
  const double size = sum_of(1, [](const auto& values) { return values.abs().maxCoeff(); });
  if (!std::isnormal(size)) return size;
  const double scale = std::ldexp(1.0, -std::ilogb(size));
  return std::sqrt(sum_of(scale, squares)) / scale;
}

StoredSystem::StoredSystem(AnyMatrix& matrix, std::optional<double> lambda)
    : matrix_(matrix),
      lambda_(lambda),
      properties_(properties_of(lambda ? matrix.forms<double>().adjoint() : matrix.forms<double>())) {
  if (!(lambda.value_or(0) > 0)) return;
  // The penalty is one more entry in each column.
  for (double& weight : properties_.row_weights) weight = std::min(weight, 1 / std::sqrt(*lambda));
  properties_.smallest_row = std::max(properties_.smallest_row, std::sqrt(*lambda));
}

Residuals StoredSystem::relative(std::span<const double> r, std::span<const double> b) const {
  const auto ratio = [&](std::span<const double> weights) {
    const double size = norm(matrix_.domain(), b, weights);
    return size == 0 ? 0 : norm(matrix_.domain(), r, weights) / size;
  };
  return {ratio({}), ratio(properties_.row_weights)};
}

Buffer<double> StoredSystem::residual(std::span<const double> b, std::span<const double> x) const {
  Buffer<double> r(std::ssize(b));
  matrix_.forms<double>().forward().apply(x, r);
  matrix_.range().for_each([&](Block block) { Part{block}(r) = Part{block}(b)-Part{block}(r); });
  return r;
}

Residuals StoredSystem::residuals(std::span<const double> b, std::span<const double> x,
                                  double tolerance) const {
  MatrixForms<double>& forms = matrix_.forms<double>();
  Buffer<double> r = residual(b, x);
  if (lambda_) {
    Buffer<double> normal_b(std::ssize(x)), normal_r(std::ssize(x));
    forms.least_squares().adjoint(b, normal_b);
    forms.least_squares().adjoint(r, normal_r);
    matrix_.domain().for_each([&](Block block) { Part{block}(normal_r) -= *lambda_ * Part{block}(x); });
    return relative(normal_r, normal_b);
  }

  const Residuals computed = relative(r, b);
  if (forms.stencil()) return computed;
  const double bound = forms.with_entries([](const auto& A) { return A.packed().rounding_bound(); });
  const double doubt = bound * (norm(matrix_.domain(), x) / norm(matrix_.range(), b));
  const Residuals at_worst{computed.plain + doubt, computed.scaled + doubt * properties_.row_contrast()};
  const bool surely_misses = computed.tolerance_met() > tolerance && !(doubt > 1e-3 * computed.plain);
  if (surely_misses || at_worst.tolerance_met() <= tolerance) return computed;
  accurate_residual(b, x, r, 0);
  const Residuals accurate = relative(r, b);
  return {std::max(computed.plain, accurate.plain), std::max(computed.scaled, accurate.scaled)};
}

Residuals StoredSystem::accurate_residual(std::span<const double> b, std::span<const double> x,
                                          std::span<double> r, double epsilon, bool drops_noise) const {
  const MatrixForms<double>& forms = matrix_.forms<double>();
  const Space& space = matrix_.range();
  Buffer<double> noise(std::ssize(r));
  if (forms.stencil()) {
    forms.forward().apply(x, r);
    space.for_each([&](Block block) {
      const Part part{block};
      part(r) = part(b) - part(r);
      part(noise) = 2 * properties_.largest_row * part(x).abs();
    });
  } else {
    forms.with_entries([&]<class Scalar>(const SparseMatrix<Scalar>& A) {
      A.packed().extended_residual(
          reinterpret_cast<const Scalar*>(b.data()), reinterpret_cast<const Scalar*>(x.data()),
          reinterpret_cast<Scalar*>(r.data()), reinterpret_cast<Scalar*>(noise.data()));
    });
  }
  const Index reals_each = matrix_.is_complex() ? 2 : 1;
  space.for_each([&](Block block) {
    Part{block}(noise) *= epsilon / 2;
    for (Index i = block.first; drops_noise && i < block.first + block.size; ++i) {
      if (std::abs(r[i]) <= noise[i - i % reals_each]) r[i] = 0;
    }
  });
  return relative(noise, b);
}

bool StoredSystem::has_known_null_space() const {
  return !lambda_ && (properties_.first_empty_row || has_constant_null_space());
}

void StoredSystem::project_on_range(std::span<double> b) const {
  if (has_constant_null_space()) return remove_mean(b);
  for (Index i = 0; i < std::ssize(b); ++i) b[i] = properties_.row_weights[i] == 0 ? 0 : b[i];
}

/// Over the rows that are not empty. The others become 0.
void StoredSystem::remove_mean(std::span<double> vector) const {
  const Space& space = matrix_.range();
  const Index reals_each = matrix_.is_complex() ? 2 : 1;
  const auto counts = [&](Index i) { return properties_.row_weights[i] > 0; };
  std::array<ExactSum, 3> sums;  // of the real parts, of the imaginary parts, and of the rows
  space.accumulate(sums, [&](Block block, double* terms) {
    std::fill_n(terms, 3, 0.0);
    for (Index i = block.first; i < block.first + block.size; ++i) {
      if (!counts(i)) continue;
      terms[i % reals_each] += vector[i];
      terms[2] += i % reals_each == 0 ? 1 : 0;
    }
  });
  space.reduce(sums);
  const std::array means{sums[0].value() / sums[2].value(), sums[1].value() / sums[2].value()};
  space.for_each([&](Block block) {
    for (Index i = block.first; i < block.first + block.size; ++i) {
      vector[i] = counts(i) ? vector[i] - means[i % reals_each] : 0;
    }
  });
}

}  // namespace eigenstep
