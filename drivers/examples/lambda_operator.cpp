// A lambda as an operator: −u″ = 1 on (0, 1) with u = 0 at both ends, and no matrix stored.
#include <eigenstep/make_operator.hpp>
#include <eigenstep/solver.hpp>

#include <iostream>

int main() {
  const int n = 999;
  const double h = 1.0 / (n + 1);

  // x and y are Eigen vectors that view the solver's own memory.
  const auto laplacian = eigenstep::make_operator<double>(n, [](auto x, auto y) {
    y = 2 * x;
    y.head(n - 1) -= x.tail(n - 1);
    y.tail(n - 1) -= x.head(n - 1);
  });

  const Eigen::VectorXd b = Eigen::VectorXd::Constant(n, h * h);
  Eigen::VectorXd u = Eigen::VectorXd::Zero(n);
  const eigenstep::Result result = eigenstep::cg(laplacian, b, u, {.tolerance = 1e-9});

  std::cout << result.summary() << "\nu(1/2) = " << u[n / 2] << ", and the exact value is 1/8\n";
  return result.converged() && std::abs(u[n / 2] - 0.125) < 1e-8 ? 0 : 1;
}
