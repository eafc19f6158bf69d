#include "fourier/lane_fft.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <numbers>

namespace eigenstep {
namespace {

/// From the first stage to the last. Large primes come first, because the last stage must fit the registers.
std::vector<Index> choose_radices(Index length) {
  std::vector<Index> radices;
  int twos = std::countr_zero(static_cast<std::size_t>(length));
  Index odd = length >> twos;
  for (Index factor = 3; factor * factor <= odd; factor += 2) {
    for (; odd % factor == 0; odd /= factor) radices.push_back(factor);
  }
  if (odd > 1) radices.push_back(odd);
  std::reverse(radices.begin(), radices.end());

  if (twos == 1) radices.push_back(2);
  for (; twos >= 2 && twos % 3 != 0; twos -= 2) radices.push_back(4);
  for (; twos >= 3; twos -= 3) radices.push_back(8);
  if (radices.empty() || radices.back() > largest_unrolled_radix) radices.push_back(1);
  return radices;
}

/// Small transforms go through a stage together, as far as they fill half of the first-level cache.
constexpr Index cached_bytes = 16384;

template <class Real>
constexpr Modulation<Real> no_maps{};

}  // namespace

std::complex<double> root_of_unity(Index numerator, Index denominator) {
  const Index quarters = 4 * ((numerator % denominator + denominator) % denominator);
  const double rest = static_cast<double>(quarters % denominator) / static_cast<double>(denominator);
  constexpr std::array<std::complex<double>, 4> quarter_turns{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
  return quarter_turns[quarters / denominator] * std::polar(1.0, std::numbers::pi / 2 * rest);
}

bool has_small_factors(Index length) {
  const std::vector<Index> radices = choose_radices(length);
  return radices.front() <= largest_unrolled_radix && (radices.size() < 3 || radices[2] % 2 == 0);
}

/// A butterfly's cost for each point grows with its radix, and passes that of doubling the length near 29.
bool has_quick_transform(Index length) { return choose_radices(length).front() <= 23; }

template <class Real>
LaneFft<Real>::LaneFft(Index length, const LaneKernels<Real>& kernels) : length_(length), kernels_(kernels) {
  for (const Index radix : choose_radices(length)) {
    Stage& stage = stages_.emplace_back();
    stage.radix = radix;
    stage.span = length / radix;
    stage.blocks_together = std::max<Index>(1, cached_bytes / Index{sizeof(Pack<Real>)} / length);
    stage.kernels = kernels.radices[radix <= largest_unrolled_radix ? radix : 0];
    for (Index j = 1; radix > largest_unrolled_radix && j <= radix / 2; ++j) {
      for (Index k = 1; k <= radix / 2; ++k) stage.roots.emplace_back(root_of_unity(j * k, radix));
    }
    for (Index j = 0; j < stage.span; ++j) {
      for (Index q = 1; q < radix; ++q) stage.twiddles.emplace_back(root_of_unity(-j * q, length));
    }
    length = stage.span;
  }
}

template <class Real>
Index LaneFft<Real>::position(Index frequency) const {
  frequency = (frequency % length_ + length_) % length_;
  Index position = 0;
  for (const Stage& stage : stages_) {
    position += frequency % stage.radix * stage.span;
    frequency /= stage.radix;
  }
  return position;
}

/// Depth first, so that all but the outermost stage work within the first-level cache.
template <class Real>
template <bool Forward, bool Inverse>
void LaneFft<Real>::run(const Stage* stage, Index blocks, Pack<Real>* line, const Weights<Real>* weights,
                        Pack<Real>* scratch) const {
  const Butterflies<Real> butterflies = stage->butterflies();
  const auto& kernels = stage->kernels;
  if (stage == &stages_.back()) {
    const auto leaves = !Inverse  ? kernels.forward_leaves
                        : Forward ? kernels.filter_leaves
                                  : kernels.inverse_leaves;
    return leaves(line, blocks, weights);
  }
  const Index size = stage->radix * stage->span;
  const Index together = stage->blocks_together;
  for (Index block = 0; block < blocks; block += together, line += together * size) {
    const Index count = std::min(together, blocks - block);
    if constexpr (Forward) kernels.plain[0].forward(butterflies, no_maps<Real>, line, count, scratch);
    run<Forward, Inverse>(stage + 1, count * stage->radix, line, weights, scratch);
    if constexpr (Inverse) kernels.plain[0].inverse(butterflies, no_maps<Real>, line, count, scratch);
    if constexpr (Forward && Inverse) weights += count * size;
  }
}

template <class Real>
void LaneFft<Real>::forward(Pack<Real>* line, Pack<Real>* scratch, Index count) const {
  run<true, false>({.count = std::min(count, length_)}, line, nullptr, scratch);
}

template <class Real>
void LaneFft<Real>::inverse(Pack<Real>* line, Pack<Real>* scratch, Index count) const {
  run<false, true>({.count = std::min(count, length_)}, line, nullptr, scratch);
}

template <class Real>
void LaneFft<Real>::filter(Pack<Real>* line, const Weights<Real>* weights, Pack<Real>* scratch,
                           Index count) const {
  run<true, true>({.count = std::min(count, length_)}, line, weights, scratch);
}

template <class Real>
template <bool Forward, bool Inverse>
void LaneFft<Real>::run(const Modulation<Real>& row, Pack<Real>* line, const Weights<Real>* weights,
                        Pack<Real>* scratch) const {
  const Stage& outer = stages_.front();
  const Butterflies<Real> butterflies = outer.butterflies();
  const bool has_stage = stages_.size() > 1, is_padded = has_stage && row.count <= butterflies.unpadded();
  const bool is_fused = has_stage && row.sets == 1 && (is_padded || row.count == length_);
  const Index end = is_fused ? 0 : row.sets * row.set_stride;
  for (Index set = 0; Forward && set < end; set += row.set_stride) {
    (set == 0 ? kernels_.multiply : kernels_.multiply_add)(row.maps + set, row.x + set, line, row.count);
  }
  if (const Index zeros = (is_padded ? butterflies.unpadded() : length_) - row.count;
      Forward && !is_fused && zeros > 0)
    std::memset(line + row.count, 0, zeros * sizeof(Pack<Real>));

  const auto& pair = (is_fused ? outer.kernels.with_maps : outer.kernels.plain)[is_padded ? 1 : 0];
  if (Forward && has_stage) pair.forward(butterflies, row, line, 1, scratch);
  run<Forward, Inverse>(has_stage ? &outer + 1 : &outer, has_stage ? outer.radix : 1, line, weights, scratch);
  if (Inverse && has_stage) pair.inverse(butterflies, row, line, 1, scratch);

  for (Index set = 0; Inverse && set < end; set += row.set_stride) {
    kernels_.multiply_conjugate_add(row.maps + set, line, row.y + set, row.count);
  }
}

template <class Real>
void LaneFft<Real>::forward(const Modulation<Real>& row, Pack<Real>* line, Pack<Real>* scratch) const {
  run<true, false>(row, line, nullptr, scratch);
}

template <class Real>
void LaneFft<Real>::inverse(const Modulation<Real>& row, Pack<Real>* line, Pack<Real>* scratch) const {
  run<false, true>(row, line, nullptr, scratch);
}

template <class Real>
void LaneFft<Real>::filter(const Modulation<Real>& row, Pack<Real>* line, const Weights<Real>* weights,
                           Pack<Real>* scratch) const {
  run<true, true>(row, line, weights, scratch);
}

template class LaneFft<float>;
template class LaneFft<double>;

}  // namespace eigenstep
