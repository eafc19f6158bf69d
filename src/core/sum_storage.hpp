#pragma once

#include <eigenstep/space.hpp>

#include <string>

namespace eigenstep {

inline void check_sum_count(std::size_t count) {
  if (count > Space::max_sums) {
    throw Error("one pass can take at most " + std::to_string(Space::max_sums) + " sums");
  }
}

/// Room on the stack for the sums of one pass. Most passes take one or two, so only those are cleared.
class SumStorage {
 public:
  std::span<ExactSum> zeros(std::size_t count) {
    check_sum_count(count);
    auto* sums = reinterpret_cast<ExactSum*>(bytes_);
    std::uninitialized_value_construct_n(sums, count);
    return {sums, count};
  }

 private:
  alignas(ExactSum) std::byte bytes_[Space::max_sums * sizeof(ExactSum)];
};

}  // namespace eigenstep
