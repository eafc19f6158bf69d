// The maps that the algebra builds. Each owns its scratch space, and passes a normal product on to its parts
// where it can, so that a fused one is not lost in a composition.
#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/operator.hpp>

#include <vector>

#include "core/normal_operator.hpp"

namespace eigenstep::composition {

template <class Real>
using Part = std::shared_ptr<const LeastSquaresOperator<Real>>;

/// sum += term.
template <class Real>
void add(const Space& space, const Real* term, Real* sum) {
  space.for_each([&](Block block) {
    for (Index i = block.first; i < block.first + block.size; ++i) sum[i] += term[i];
  });
}

template <class Real>
class Composition : public LeastSquaresOperator<Real> {
 public:
  Composition(Space range, Space domain) : range_(std::move(range)), domain_(std::move(domain)) {}
  const Space& range() const final { return range_; }
  const Space& domain() const final { return domain_; }

 private:
  Space range_, domain_;
};

/// A B.
template <class Real>
class Product final : public Composition<Real> {
 public:
  Product(Part<Real> A, Part<Real> B)
      : Composition<Real>(A->range(), B->domain()),
        A_(std::move(A)),
        B_(std::move(B)),
        between_(B_->range().local_size()),
        returned_(between_.size()) {}

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    B_->apply(x, between_);
    A_->apply(between_, y);
  }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override {
    A_->adjoint(y, between_);
    B_->adjoint(between_, x);
  }
  void normal(std::span<const Real> x, std::span<Real> z, std::span<Real> scratch) const override {
    B_->apply(x, between_);
    A_->normal(between_, returned_, scratch);
    B_->adjoint(returned_, z);
  }

 private:
  Part<Real> A_, B_;
  mutable Buffer<Real> between_, returned_;
};

/// A + B.
template <class Real>
class Sum final : public Composition<Real> {
 public:
  Sum(Part<Real> A, Part<Real> B)
      : Composition<Real>(A->range(), A->domain()),
        A_(std::move(A)),
        B_(std::move(B)),
        term_(std::max(A_->range().local_size(), A_->domain().local_size())) {}

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    A_->apply(x, y);
    B_->apply(x, {term_.data(), y.size()});
    add(this->range(), term_.data(), y.data());
  }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override {
    A_->adjoint(y, x);
    B_->adjoint(y, {term_.data(), x.size()});
    add(this->domain(), term_.data(), x.data());
  }

 private:
  Part<Real> A_, B_;
  mutable Buffer<Real> term_;
};

/// factor · A. The factor is real unless the spaces are complex.
template <class Real>
class Multiple final : public Composition<Real> {
 public:
  Multiple(Part<Real> A, std::complex<Real> factor)
      : Composition<Real>(A->range(), A->domain()), A_(std::move(A)), factor_(factor) {}

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    A_->apply(x, y);
    scale(this->range(), factor_, y);
  }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override {
    A_->adjoint(y, x);
    scale(this->domain(), std::conj(factor_), x);
  }
  void normal(std::span<const Real> x, std::span<Real> z, std::span<Real> scratch) const override {
    A_->normal(x, z, scratch);
    scale(this->domain(), std::norm(factor_), z);
  }

 private:
  static void scale(const Space& space, std::complex<Real> factor, std::span<Real> vector) {
    space.for_each([&](Block block) {
      Real* reals = &vector[block.first];
      if (factor.imag() == 0) {
        for (Index i = 0; i < block.size; ++i) reals[i] *= factor.real();
      } else {
        for (Index i = 0; i < block.size / 2; ++i) reinterpret_cast<std::complex<Real>*>(reals)[i] *= factor;
      }
    });
  }

  Part<Real> A_;
  std::complex<Real> factor_;
};

/// (A₁; A₂; ...), whose adjoint and normal product are the sums of the parts'.
template <class Real>
class Stack final : public Composition<Real> {
 public:
  Stack(std::vector<Part<Real>> parts, Space range)
      : Composition<Real>(std::move(range), parts.front()->domain()),
        parts_(std::move(parts)),
        term_(this->domain().local_size()) {}

  void apply(std::span<const Real> x, std::span<Real> y) const override {
    for_each_part([&](const auto& part, Index first, Index size) { part.apply(x, y.subspan(first, size)); });
  }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override {
    sum_parts(x, [&](const auto& part, Index first, Index size, std::span<Real> term) {
      part.adjoint(y.subspan(first, size), term);
    });
  }
  void normal(std::span<const Real> x, std::span<Real> z, std::span<Real> scratch) const override {
    sum_parts(z, [&](const auto& part, Index first, Index size, std::span<Real> term) {
      part.normal(x, term, scratch.subspan(first, size));
    });
  }

 private:
  /// Calls visit(part, first, size) with the place of each part's output.
  void for_each_part(const auto& visit) const {
    Index first = 0;
    for (const Part<Real>& part : parts_) {
      visit(*part, first, part->range().size());
      first += part->range().size();
    }
  }

  void sum_parts(std::span<Real> sum, const auto& set_term) const {
    for_each_part([&](const auto& part, Index first, Index size) {
      set_term(part, first, size, first == 0 ? sum : std::span<Real>(term_));
      if (first > 0) add(this->domain(), term_.data(), sum.data());
    });
  }

  std::vector<Part<Real>> parts_;
  mutable Buffer<Real> term_;
};

/// A, with another way to compute AᴴA.
template <class Real>
class WithNormal final : public Composition<Real> {
 public:
  WithNormal(Part<Real> A, std::shared_ptr<const Operator<Real>> product)
      : Composition<Real>(A->range(), A->domain()), A_(std::move(A)), normal_(std::move(product)) {}

  void apply(std::span<const Real> x, std::span<Real> y) const override { A_->apply(x, y); }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override { A_->adjoint(y, x); }
  void normal(std::span<const Real> x, std::span<Real> z, std::span<Real> /*scratch*/) const override {
    normal_->apply(x, z);
  }

 private:
  Part<Real> A_;
  std::shared_ptr<const Operator<Real>> normal_;
};

/// AᴴA + λI.
template <class Real>
class Gram final : public Composition<Real> {
 public:
  Gram(Part<Real> A, double lambda)
      : Composition<Real>(A->domain(), A->domain()),
        A_(std::move(A)),
        scratch_(A_->range().local_size()),
        normal_(*A_, lambda, scratch_) {}

  void apply(std::span<const Real> x, std::span<Real> y) const override { normal_.apply(x, y); }
  void adjoint(std::span<const Real> y, std::span<Real> x) const override { normal_.apply(y, x); }

 private:
  Part<Real> A_;
  Buffer<Real> scratch_;
  NormalOperator<Real> normal_;
};

}  // namespace eigenstep::composition
