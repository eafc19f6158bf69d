#pragma once

#include <eigenstep/buffer.hpp>
#include <eigenstep/sparse.hpp>

#include <variant>
#include <vector>

namespace eigenstep {

/// What an entry off the diagonal says about its mirror image: nothing, a, -a or conj(a).
enum class Symmetry { general, symmetric, skew_symmetric, hermitian };

/// One rank's share of a matrix as a file gave it: any entries, in any order.
template <class Scalar>
struct EntryList {
  Index rows = 0;
  Index columns = 0;
  Symmetry symmetry = Symmetry::general;
  std::vector<Buffer<Entry<Scalar>>> batches;
};

/// Leaves `entries` empty, with its room for the next batch.
template <class Scalar>
Buffer<Entry<Scalar>> take_batch(std::vector<Entry<Scalar>>& entries) {
  Buffer<Entry<Scalar>> batch(std::ssize(entries));
  std::copy(entries.begin(), entries.end(), batch.begin());
  entries.clear();
  return batch;
}

using AnyEntryList = std::variant<EntryList<double>, EntryList<std::complex<double>>>;

}  // namespace eigenstep
