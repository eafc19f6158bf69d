#include "sparse/multigrid/aggregation.hpp"

namespace eigenstep {
namespace {

/// Groups of unknowns, each named by its first member.
template <class Scalar>
class Pairing {
 public:
  Pairing(const DiagonalBlock<Scalar>& block, bool is_hermitian, std::span<Column> group_of)
      : block_(block), is_hermitian_(is_hermitian), group_of_(group_of), members_(block.size()) {
    leaders_.reserve(block.size());
    for (Column i = 0; i < block.size(); ++i) {
      double diagonal = 0, total = 0;
      for (const Index at : block.row(i)) {
        total += rough_magnitude(block.stored.values[at]);
        if (block.column(at) == i) diagonal = std::real(block.stored.values[at]);
      }
      const bool is_dominant = !(diagonal > 0) || total < 1.2 * diagonal;
      group_of_[i] = is_dominant ? no_aggregate : i;
      members_[i] = {.diagonal = diagonal, .last = i};
      if (!is_dominant) leaders_.push_back(i);
    }
  }

  void join_pairs(int pass) {
    std::size_t kept = 0;
    for (const Column group : leaders_) {
      if (group_of_[group] != group) continue;
      leaders_[kept++] = group;
      if (members_[group].joined_in == pass) continue;
      if (const Column partner = find_partner(group, pass); partner >= 0) {
        join(std::min(group, partner), std::max(group, partner), pass);
      }
    }
    leaders_.resize(kept);
  }

  Index number_groups() {
    Column count = 0;
    for (Column i = 0; i < block_.size(); ++i) {
      if (group_of_[i] != no_aggregate) group_of_[i] = group_of_[i] == i ? count++ : group_of_[group_of_[i]];
    }
    return count;
  }

 private:
  /// All but `next` are those of a group, at its first member.
  struct Member {
    double diagonal = 0, coupling = 0;
    Column next = -1, last = -1, joined_in = -1, seen_by = -1;
  };

  /// −a_ij of the matrix's Hermitian part.
  double coupling(Index i, Index j, Index at) const {
    const double own = -std::real(block_.stored.values[at]);
    if (is_hermitian_) return own;
    for (const Index mirror : block_.row(j)) {
      if (block_.stored.columns[mirror] == block_.rows.first + i)
        return (own - std::real(block_.stored.values[mirror])) / 2;
    }
    return own / 2;
  }

  /// A pair's quality is its coupling times 1/d₁ + 1/d₂, where d sums a group's diagonal. Its reciprocal
  /// bounds the two-grid condition number. The earliest of equally good partners wins, which makes boxes of a
  /// structured grid.
  Column find_partner(Column group, int pass) {
    neighbours_.clear();
    for (Column i = group; i >= 0; i = members_[i].next) {
      for (const Index at : block_.row(i)) {
        const Index j = block_.column(at);
        const Column other = j < 0 ? no_aggregate : group_of_[j];
        if (other == no_aggregate || other == group) continue;
        Member& neighbour = members_[other];
        if (std::exchange(neighbour.seen_by, group) != group) neighbours_.push_back(other);
        neighbour.coupling += coupling(i, j, at);
      }
    }
    const double own_share = 1 / members_[group].diagonal;
    double best = 0, best_free = 0;
    Column partner = -1;
    for (const Column other : neighbours_) {
      Member& neighbour = members_[other];
      const double quality = std::exchange(neighbour.coupling, 0) * (own_share + 1 / neighbour.diagonal);
      neighbour.seen_by = -1;
      best = std::max(best, quality);
      if (neighbour.joined_in == pass || quality <= 1.01 * best_free) continue;
      best_free = quality;
      partner = other;
    }
    return best_free >= std::max(0.3 * best, 0.125) ? partner : -1;
  }

  void join(Column group, Column other, int pass) {
    for (Column i = other; i >= 0; i = members_[i].next) group_of_[i] = group;
    Member& first = members_[group];
    members_[first.last].next = other;
    first.last = members_[other].last;
    first.diagonal += members_[other].diagonal;
    first.joined_in = pass;
  }

  const DiagonalBlock<Scalar>& block_;
  bool is_hermitian_;
  std::span<Column> group_of_;
  Buffer<Member> members_;
  std::vector<Column> leaders_, neighbours_;
};

}  // namespace

template <class Scalar>
Index aggregate_in_pairs(const DiagonalBlock<Scalar>& block, bool is_hermitian,
                         std::span<Column> aggregates) {
  Pairing<Scalar> pairing(block, is_hermitian, aggregates);
  for (int pass = 0; pass < 3; ++pass) pairing.join_pairs(pass);
  return pairing.number_groups();
}

template Index aggregate_in_pairs(const DiagonalBlock<double>&, bool, std::span<Column>);
template Index aggregate_in_pairs(const DiagonalBlock<std::complex<double>>&, bool, std::span<Column>);

}  // namespace eigenstep
