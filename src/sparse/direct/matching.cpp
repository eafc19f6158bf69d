#include "sparse/direct/matching.hpp"

#include <cmath>
#include <queue>

#include "sparse/storage/scalars.hpp"

namespace eigenstep {
namespace {

/// The assignment problem for the costs c_ij = −log₂ |a_ij|, by shortest augmenting paths. The dual variables
/// keep u_i + v_j ≤ c_ij, with equality where i and j are matched.
class Assignment {
 public:
  Assignment(std::span<const Index> starts, std::span<const Column> columns, std::vector<double> costs)
      : starts_(starts),
        columns_(columns),
        costs_(std::move(costs)),
        order_(std::ssize(starts) - 1),
        u_(order_, HUGE_VAL),
        v_(order_, HUGE_VAL),
        distance_(order_, HUGE_VAL),
        row_of_(order_, none),
        column_of_(order_, none),
        reached_from_(order_),
        is_settled_(order_) {}

  Matching solve() && {
    match_greedily();
    for (Column i = 0; i < order_; ++i) {
      if (column_of_[i] == none && !augment(i)) return {.unmatched_row = i};
    }
    for (std::vector<double>* duals : {&u_, &v_}) {
      for (double& dual : *duals) dual = std::exp2(std::round(std::clamp(dual, -1000.0, 1000.0)));
    }
    return {std::move(row_of_), std::move(u_), std::move(v_)};
  }

 private:
  static constexpr Column none = -1;

  Range row(Index i) const { return {starts_[i], starts_[i + 1]}; }
  double slack(Index i, Index at) const { return std::max(0.0, costs_[at] - u_[i] - v_[columns_[at]]); }

  /// Takes the entries that are the largest of their scaled columns, the diagonal's first.
  void match_greedily() {
    for (Index i = 0; i < order_; ++i) {
      for (const Index at : row(i)) u_[i] = std::min(u_[i], costs_[at]);
      for (const Index at : row(i)) v_[columns_[at]] = std::min(v_[columns_[at]], costs_[at] - u_[i]);
    }
    for (const bool only_diagonal : {true, false}) {
      for (Column i = 0; i < order_; ++i) {
        for (const Index at : row(i)) {
          const Column j = columns_[at];
          if (column_of_[i] != none || row_of_[j] != none || (only_diagonal && j != i)) continue;
          if (slack(i, at) > 0) continue;
          column_of_[i] = j;
          row_of_[j] = i;
        }
      }
    }
  }

  /// Dijkstra's search from a free row. Returns the nearest free column, if it can reach any.
  Column search(Column root) {
    using Candidate = std::pair<double, Column>;
    std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue;
    Column free = none;
    double length = 0, shortest = HUGE_VAL;
    for (Column i = root;;) {
      for (const Index at : row(i)) {
        const Column j = columns_[at];
        const double through = length + slack(i, at);
        if (is_settled_[j] || through >= std::min(distance_[j], shortest)) continue;
        if (distance_[j] == HUGE_VAL) touched_.push_back(j);
        distance_[j] = through;
        reached_from_[j] = i;
        if (row_of_[j] != none) {
          queue.emplace(through, j);
        } else {
          free = j;
          shortest = through;
        }
      }
      while (!queue.empty() && is_settled_[queue.top().second]) queue.pop();
      if (queue.empty() || queue.top().first >= shortest) return free;
      length = queue.top().first;
      is_settled_[queue.top().second] = true;
      i = row_of_[queue.top().second];
    }
  }

  bool augment(Column root) {
    const Column free = search(root);
    if (free == none) return false;
    const double shortest = distance_[free];
    u_[root] += shortest;
    for (const Column j : touched_) {
      if (is_settled_[j]) {
        v_[j] -= shortest - distance_[j];
        u_[row_of_[j]] += shortest - distance_[j];
      }
      distance_[j] = HUGE_VAL;
      is_settled_[j] = false;
    }
    touched_.clear();
    for (Column j = free; j != none;) {
      row_of_[j] = reached_from_[j];
      j = std::exchange(column_of_[row_of_[j]], j);
    }
    return true;
  }

  std::span<const Index> starts_;
  std::span<const Column> columns_;
  std::vector<double> costs_;
  Index order_;
  std::vector<double> u_, v_, distance_;
  std::vector<Column> row_of_, column_of_, reached_from_, touched_;
  std::vector<bool> is_settled_;
};

}  // namespace

template <class Scalar>
Matching match(const CompressedRows<Scalar>& matrix) {
  std::vector<double> costs(matrix.entries());
  for (Index at = 0; at < matrix.entries(); ++at) costs[at] = -std::log2(double{std::abs(matrix.values[at])});
  return Assignment(matrix.starts, matrix.columns, std::move(costs)).solve();
}

#define EIGENSTEP_INSTANTIATE(Scalar) template Matching match(const CompressedRows<Scalar>&);
EIGENSTEP_FOR_EACH_SCALAR(EIGENSTEP_INSTANTIATE)
#undef EIGENSTEP_INSTANTIATE

}  // namespace eigenstep
