#pragma once

#include "sparse/storage/halo.hpp"

namespace eigenstep {

/// Those of `columns` that other ranks own in `space`, ascending and each once.
template <class Columns>
std::vector<Index> ghosts_among(const Columns& columns, const Space& space) {
  std::vector<Index> ghosts;
  if (space.communicator().size() == 1) return ghosts;
  const Range own = own_scalars(space);
  for (const Index column : columns) {
    if (!own.contains(column)) ghosts.push_back(column);
  }
  std::sort(ghosts.begin(), ghosts.end());
  ghosts.erase(std::unique(ghosts.begin(), ghosts.end()), ghosts.end());
  return ghosts;
}

/// A distributed vector, as this rank's own elements and those at some ghost columns.
template <class T>
class GhostedVector {
 public:
  /// `own` must outlive it.
  GhostedVector(const T* own, const Space& space, std::vector<Index> ghost_columns)
      : own_(own), own_range_(own_scalars(space)), halo_(std::move(ghost_columns), space, sizeof(T)) {
    halo_.exchange(own, [] {});
  }

  T operator[](Index column) const {
    const auto place = static_cast<std::size_t>(column - own_range_.first);
    if (place < static_cast<std::size_t>(own_range_.size())) [[likely]]
      return own_[place];
    return halo_.values<T>()[halo_.place_of(column)];
  }

 private:
  const T* own_;
  Range own_range_;
  Halo halo_;
};

}  // namespace eigenstep
