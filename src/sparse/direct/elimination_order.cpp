#include "sparse/direct/elimination_order.hpp"

#include <Eigen/SparseCore>
//
#include <Eigen/OrderingMethods>
#include <numeric>

namespace eigenstep {
namespace {

using Pattern = Eigen::SparseMatrix<float, Eigen::ColMajor, Column>;
constexpr Column no_node = -1;

/// A symmetric pattern, seen in the order of elimination.
struct OrderedGraph {
  const Pattern& pattern;
  const Column *unknown_at, *place;

  Column size() const { return static_cast<Column>(pattern.cols()); }
  template <class Visit>
  void for_each_neighbour(Column node, const Visit& visit) const {
    for (Pattern::InnerIterator entry(pattern, unknown_at[node]); entry; ++entry) visit(place[entry.index()]);
  }
};

/// Each node's parent in the elimination tree (Liu, 1990).
std::vector<Column> elimination_tree(const OrderedGraph& graph) {
  std::vector<Column> parent(graph.size(), no_node), shortcut(graph.size(), no_node);
  for (Column node = 0; node < graph.size(); ++node) {
    graph.for_each_neighbour(node, [&](Column below) {
      while (below != no_node && below < node) {
        if (shortcut[below] == no_node) parent[below] = node;
        below = std::exchange(shortcut[below], node);
      }
    });
  }
  return parent;
}

/// The nodes, with each subtree consecutive and its root last.
std::vector<Column> postorder(const std::vector<Column>& parent) {
  const auto count = static_cast<Column>(parent.size());
  std::vector<Column> sizes(count, 1), room_end(count), order(count);
  for (Column node = 0; node < count; ++node) {
    if (parent[node] != no_node) sizes[parent[node]] += sizes[node];
  }
  for (Column node = count - 1, forest_end = count; node >= 0; --node) {
    Column& end = parent[node] == no_node ? forest_end : room_end[parent[node]];
    room_end[node] = end - 1;
    order[end - 1] = node;
    end -= sizes[node];
  }
  return order;
}

/// Row i of the Cholesky factor is the union of the paths from i's neighbours up to i. Weights of +1 at each
/// neighbour, and −1 where two paths join and above i, sum over a subtree to its root's count of entries
/// (Gilbert, Ng and Peyton, 1994). This takes about as long as reading the pattern, however large the factor.
FactorCost count_fill(const OrderedGraph& graph) {
  const std::vector<Column> parent = elimination_tree(graph);
  std::vector<Column> last_neighbour(graph.size(), no_node), merged_into(graph.size());
  std::iota(merged_into.begin(), merged_into.end(), 0);
  const auto open_ancestor = [&](Column node) {
    while (merged_into[node] != node) node = merged_into[node] = merged_into[merged_into[node]];
    return node;
  };
  std::vector<Index> weights(graph.size());
  FactorCost cost;
  for (const Column node : postorder(parent)) {
    graph.for_each_neighbour(node, [&](Column row) {
      if (row < node) return;
      ++weights[node];
      if (last_neighbour[row] != no_node) --weights[open_ancestor(last_neighbour[row])];
      last_neighbour[row] = node;
    });
    const auto below_diagonal = static_cast<double>(weights[node] - 1);
    cost.entries += 2 * below_diagonal + 1;
    cost.multiplications += below_diagonal * below_diagonal;
    if (parent[node] == no_node) continue;
    weights[parent[node]] += weights[node] - 1;
    merged_into[node] = parent[node];
  }
  return cost;
}

}  // namespace

EliminationOrder order_for_elimination(std::span<const Index> starts, std::span<const Column> columns,
                                       std::span<const Column> row_of_column) {
  const Index size = std::ssize(row_of_column);
  if (starts.back() > std::numeric_limits<Column>::max() / 4) {
    throw Error("a factorisation takes a matrix of at most 2^29 entries");
  }
  Pattern transposed(size, size);
  transposed.reserve(starts.back());
  for (Index j = 0; j < size; ++j) {
    transposed.startVec(j);
    for (Index at = starts[row_of_column[j]]; at < starts[row_of_column[j] + 1]; ++at) {
      transposed.insertBack(columns[at], j) = 1;
    }
  }
  transposed.finalize();
  Eigen::AMDOrdering<Column>::PermutationType unknown_at;
  Eigen::AMDOrdering<Column>()(transposed, unknown_at);

  EliminationOrder order{.place = std::vector<Column>(size)};
  for (Column k = 0; k < size; ++k) order.place[unknown_at.indices()[k]] = k;
  const Pattern symmetric = Pattern(transposed.transpose()) + transposed;
  order.cost = count_fill({symmetric, unknown_at.indices().data(), order.place.data()});
  return order;
}

}  // namespace eigenstep
