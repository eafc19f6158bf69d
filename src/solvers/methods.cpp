// The table of linear methods. A new one joins here and in the enumeration Method.
#include "solvers/methods.hpp"

#include <algorithm>

// CMake writes this header, which includes every header of this folder.
#include "every_method.hpp"

namespace eigenstep {
namespace {

template <class Real>
using Factory = std::unique_ptr<Iteration<Real>> (*)(const Space&, const Options&);

struct Entry {
  Method method;
  std::string_view name;
  std::tuple<Factory<float>, Factory<double>> factories;
};

template <template <class> class State>
constexpr Entry entry(Method method, std::string_view name) {
  constexpr auto make = []<class Real>(Real) -> Factory<Real> {
    return [](const Space& space, const Options& options) -> std::unique_ptr<Iteration<Real>> {
      return std::make_unique<State<Real>>(space, options);
    };
  };
  return {method, name, {make(float{}), make(double{})}};
}

constexpr std::array table{
    entry<ConjugateGradients>(Method::cg, "cg"),
    entry<SingleReductionCg>(Method::cg_single, "cg-single"),
    entry<Eigenstep>(Method::eigenstep, "eigenstep"),
    entry<ScaledGradient>(Method::scaled, "scaled"),
    entry<FittedScaledGradient>(Method::scaled_fit, "scaled-fit"),
    entry<SteepestDescent>(Method::steepest, "steepest"),
    entry<RelaxedDescent>(Method::relaxed, "relaxed"),
    entry<BarzilaiBorwein>(Method::bb, "bb"),
    entry<ShortBarzilaiBorwein>(Method::bb_short, "bb-short"),
    entry<CauchyBarzilaiBorwein>(Method::cauchy_bb, "cauchy-bb"),
    entry<EigenvectorSearch>(Method::eigenvector, "eigenvector"),
    entry<ConjugateDirections>(Method::conjugate_directions, "conjugate-directions"),
    entry<Minres>(Method::minres, "minres"),
    entry<Lsqr>(Method::lsqr, "lsqr"),
    entry<Gmres>(Method::gmres, "gmres"),
    entry<Bicgstab>(Method::bicgstab, "bicgstab"),
};

const Entry& entry_of(Method method) {
  for (const Entry& row : table) {
    if (row.method == method) return row;
  }
  if (method == Method::fista || method == Method::primal_dual)
    throw Error("the method " + std::string(name(method)) + " needs a penalty, and solves no linear system");
  throw Error("there is no method number " + std::to_string(static_cast<int>(method)));
}

}  // namespace

std::span<const Method> all_methods() {
  static constexpr auto methods = [] {
    std::array<Method, table.size()> list{};
    std::transform(table.begin(), table.end(), list.begin(), [](const Entry& row) { return row.method; });
    return list;
  }();
  return methods;
}

std::string_view name(Method method) {
  if (method == Method::fista) return "fista";
  return method == Method::primal_dual ? "primal-dual" : entry_of(method).name;
}

Method method_named(std::string_view name) {
  std::string choices;
  for (const Entry& row : table) {
    if (row.name == name) return row.method;
    choices.append(choices.empty() ? "" : ", ").append(row.name);
  }
  throw Error("there is no method \"" + std::string(name) + "\": choose from " + choices);
}

template <class Real>
std::unique_ptr<Iteration<Real>> make_iteration(const Space& space, const Options& options) {
  return std::get<Factory<Real>>(entry_of(options.method).factories)(space, options);
}

template std::unique_ptr<Iteration<float>> make_iteration(const Space&, const Options&);
template std::unique_ptr<Iteration<double>> make_iteration(const Space&, const Options&);

}  // namespace eigenstep
