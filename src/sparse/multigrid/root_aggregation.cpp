#include "sparse/multigrid/aggregation.hpp"

namespace eigenstep {
namespace {

/// For each node, its strongly coupled neighbours. A value is the squared Frobenius norm of the coupling, in
/// the matrix scaled to a unit diagonal.
template <class Scalar>
CompressedRows<float> strong_couplings(const DiagonalBlock<Scalar>& block, Index node_size, double threshold,
                                       bool by_sign) {
  std::vector<double> scales(block.size());
  for (Index i = 0; i < block.size(); ++i) {
    for (const Index at : block.row(i)) {
      const double value = std::real(block.stored.values[at]);
      if (block.column(at) == i && value > 0) scales[i] = 1 / std::sqrt(value);
    }
  }
  const Index nodes = block.size() / node_size;
  CompressedRows<float> strong(nodes, block.row(block.size() - 1).last - block.row(0).first);
  std::vector<double> strengths(nodes);
  std::vector<Column> neighbours;
  for (Index node = 0; node < nodes; ++node) {
    double strongest = 0;
    neighbours.clear();
    for (const Index i : Range{node * node_size, (node + 1) * node_size}) {
      for (const Index at : block.row(i)) {
        const Index j = block.column(at);
        const Scalar value = block.stored.values[at];
        if (j < 0 || (by_sign && std::real(value) >= 0)) continue;
        const Column other = static_cast<Column>(j) / static_cast<Column>(node_size);
        const double strength = std::norm(scales[i] * scales[j] * value);
        if (other == node || strength == 0) continue;
        if (strengths[other] == 0) neighbours.push_back(other);
        strongest = std::max(strongest, strengths[other] += strength);
      }
    }
    // A node whose couplings are all weak beside its diagonal needs no coarse level.
    const double least = std::max(threshold * threshold * strongest, 1e-8);
    strong.begin_row(node);
    for (const Column other : neighbours) {
      const double strength = std::exchange(strengths[other], 0);
      if (strength >= least) strong.add(node, other, static_cast<float>(strength));
    }
  }
  return strong;
}

}  // namespace

template <class Scalar>
Index aggregate_around_roots(const DiagonalBlock<Scalar>& block, Index node_size, double threshold,
                             bool by_sign, std::span<Column> aggregates) {
  const CompressedRows<float> strong = strong_couplings(block, node_size, threshold, by_sign);
  std::fill(aggregates.begin(), aggregates.end(), no_aggregate);
  const auto is_free = [&](Index node) { return aggregates[node] == no_aggregate; };
  Column count = 0;
  for (Index root = 0; root < strong.rows(); ++root) {
    const std::span neighbours(strong.columns.data() + strong.starts[root], strong.row(root).size());
    if (!is_free(root) || neighbours.empty() || !std::all_of(neighbours.begin(), neighbours.end(), is_free))
      continue;
    for (const Column node : neighbours) aggregates[node] = count;
    aggregates[root] = count++;
  }
  const std::vector<Column> around_roots(aggregates.begin(), aggregates.end());
  for (Index node = 0; node < strong.rows(); ++node) {
    if (!is_free(node)) continue;
    float strongest = 0;
    for (const Index at : strong.row(node)) {
      if (around_roots[strong.columns[at]] == no_aggregate || strong.values[at] <= strongest) continue;
      strongest = strong.values[at];
      aggregates[node] = around_roots[strong.columns[at]];
    }
  }
  return count;
}

template Index aggregate_around_roots(const DiagonalBlock<double>&, Index, double, bool, std::span<Column>);
template Index aggregate_around_roots(const DiagonalBlock<std::complex<double>>&, Index, double, bool,
                                      std::span<Column>);

}  // namespace eigenstep
