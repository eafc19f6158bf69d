// The public entry: any operator and its data as the data term of a proximal method.
#include "core/stopwatch.hpp"
#include "proximal/proximal_solver.hpp"

namespace eigenstep {
namespace {

template <class Real>
class LeastSquaresTerm final : public DataTerm<Real>, private Operator<Real> {
 public:
  LeastSquaresTerm(const LeastSquaresOperator<Real>& A, std::span<const Real> y,
                   std::optional<double> lipschitz)
      : A_(A), b_(A.domain().local_size()), scratch_(A.range().local_size()) {
    A.adjoint(y, b_);
    b_norm_ = std::sqrt(A.domain().dot(b_.data(), b_.data()));
    lipschitz_ = lipschitz ? *lipschitz : largest_eigenvalue<Real>(*this, lanczos_products_);
  }

  void descend(std::span<const Real> x, double step, std::span<Real> v) const override {
    apply(x, v);
    space().for_each([&](Block block) {
      for (Index i = block.first; i < block.first + block.size; ++i)
        v[i] = x[i] - static_cast<Real>(step * (v[i] - b_[i]));
    });
  }
  double reference_norm() const override { return b_norm_; }
  double lipschitz() const override { return lipschitz_; }
  Index lanczos_products() const { return lanczos_products_; }

 private:
  const Space& space() const override { return A_.domain(); }
  void apply(std::span<const Real> x, std::span<Real> z) const override { A_.normal(x, z, scratch_); }

  const LeastSquaresOperator<Real>& A_;
  Buffer<Real> b_;
  mutable Buffer<Real> scratch_;
  double b_norm_, lipschitz_;
  Index lanczos_products_ = 0;
};

}  // namespace

template <class Real>
Result detail::solve_proximal(Method method, const LeastSquaresOperator<Real>& A, std::span<const Real> y,
                              const Penalty<Real>* penalty, std::span<Real> x,
                              const ProximalOptions& options) {
  const Space& space = A.domain();
  space.communicator().together([&] {
    if (penalty == nullptr) throw Error("the penalty is null");
    if (penalty->space().size() != space.size() || penalty->space().local_size() != space.local_size()) {
      throw Error("the penalty takes " + std::to_string(penalty->space().local_size()) +
                  " reals, and the operator " + std::to_string(space.local_size()));
    }
    if (options.lipschitz && (!(*options.lipschitz > 0) || std::isinf(*options.lipschitz)))
      throw Error("the Lipschitz constant must be a finite number above 0");
  });
  check_vector(A.range(), y, "the data");
  check_vector<Real>(space, x, "the first guess");

  const ThreadLimit limit(options.threads);
  const Stopwatch watch;
  const LeastSquaresTerm<Real> data(A, y, options.lipschitz);
  Result result = ProximalSolver<Real>(method, *penalty).solve(data, 1, x, options);
  result.products += data.lanczos_products();
  result.seconds.total = watch.seconds();
  return result;
}

template Result detail::solve_proximal(Method, const LeastSquaresOperator<float>&, std::span<const float>,
                                       const Penalty<float>*, std::span<float>, const ProximalOptions&);
template Result detail::solve_proximal(Method, const LeastSquaresOperator<double>&, std::span<const double>,
                                       const Penalty<double>*, std::span<double>, const ProximalOptions&);

}  // namespace eigenstep
