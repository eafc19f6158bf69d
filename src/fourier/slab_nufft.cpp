#include "fourier/slab_nufft.hpp"

#include <numeric>

namespace eigenstep {
namespace {

/// Half by the planes and half by their samples, which crowd the centre of k-space.
Shares share_fine_planes(const Nufft& own, const Communicator& ranks) {
  const Index planes = own.fine_planes();
  std::vector<std::int64_t> counts(planes);
  for (Index plane = 0; plane < planes; ++plane) counts[plane] = std::ssize(own.footprints(plane).each);
  ranks.sum(counts);
  const Index mean = std::accumulate(counts.begin(), counts.end(), Index{0}) / planes + 1;
  std::vector<Index> before{0}, starts;
  for (const Index count : counts) before.push_back(before.back() + count + mean);
  for (Index rank = 0; rank <= ranks.size(); ++rank)
    starts.push_back(std::ranges::lower_bound(before, before.back() * rank / ranks.size()) - before.begin());
  return {std::move(starts), ranks};
}

}  // namespace

SlabNufft::SlabNufft(std::span<const Complex> trajectory, const Extent& grid, const Communicator& ranks)
    : grid_(grid),
      samples_(std::ssize(trajectory) / 3),
      planes_(grid[2], ranks),
      columns_(grid[0] * grid[1], ranks),
      fine_planes_(0, ranks) {
  ranks.together([&] { nufft_.emplace(trajectory, grid); });
  plan_loans(*nufft_);
  nufft_.reset();
  const Buffer<Complex> points = borrow(trajectory.data(), 3);
  ranks.together([&] { nufft_.emplace(points, grid); });
}

/// Samples keep their order on the way, and so each cell adds them as it would on one rank.
void SlabNufft::plan_loans(const Nufft& own) {
  const Communicator& ranks = planes_.ranks();
  fine_planes_ = share_fine_planes(own, ranks);
  const Index period = fine_planes_.count();
  lent_.resize(ranks.size());
  std::vector<Index> counts(ranks.size());
  borrowed_starts_.resize(ranks.size() + 1);
  Messages messages;
  for (int rank = 0; rank < ranks.size(); ++rank) {
    const Index size = fine_planes_.size(rank),
                reach = size > 0 ? std::min(period, size + kernel_width - 1) : 0;
    for (Index back = 1; back <= reach; ++back) {
      for (const Footprint& footprint :
           own.footprints((fine_planes_.first(rank + 1) - back + period) % period).each)
        lent_[rank].push_back(footprint.sample);
    }
    std::ranges::sort(lent_[rank]);
    counts[rank] = std::ssize(lent_[rank]);
    messages.send(rank, &counts[rank], 1);
    messages.receive(rank, &borrowed_starts_[rank + 1], 1);
  }
  messages.exchange(ranks);
  std::partial_sum(borrowed_starts_.begin(), borrowed_starts_.end(), borrowed_starts_.begin());
}

Buffer<Complex> SlabNufft::borrow(const Complex* values, Index width) const {
  Buffer<Complex> borrowed(width * borrowed_starts_.back());
  std::vector<Buffer<Complex>> parcels;
  Messages messages;
  for (int rank = 0; rank < planes_.ranks().size(); ++rank) {
    Complex* next = parcels.emplace_back(width * std::ssize(lent_[rank])).data();
    for (const Index sample : lent_[rank]) next = std::copy_n(values + width * sample, width, next);
    messages.send(rank, parcels.back().data(), parcels.back().size());
    messages.receive(rank, borrowed.data() + width * borrowed_starts_[rank],
                     width * (borrowed_starts_[rank + 1] - borrowed_starts_[rank]));
  }
  messages.exchange(planes_.ranks());
  return borrowed;
}

/// Of the ranks that borrow a sample, one has computed it, and the others have left it zero.
void SlabNufft::add_back(const Complex* borrowed, Complex* samples) const {
  std::vector<Buffer<Complex>> parcels;
  Messages messages;
  for (int rank = 0; rank < planes_.ranks().size(); ++rank) {
    messages.send(rank, borrowed + borrowed_starts_[rank],
                  borrowed_starts_[rank + 1] - borrowed_starts_[rank]);
    messages.receive(rank, parcels.emplace_back(std::ssize(lent_[rank])).data(), std::ssize(lent_[rank]));
  }
  messages.exchange(planes_.ranks());
  std::fill_n(samples, samples_, Complex{});
  for (std::size_t rank = 0; rank < parcels.size(); ++rank) {
    for (Index i = 0; i < parcels[rank].size(); ++i) samples[lent_[rank][i]] += parcels[rank][i];
  }
}

void SlabNufft::forward(const Complex* slabs, Index count, Complex* samples) const {
  constexpr Index overlap = kernel_width - 1;
  Nufft::Workspace workspace(*nufft_);
  Buffer<Complex> coarse(grid_[2] * columns_.size()), fine(fine_planes_.count() * columns_.size());
  Buffer<Complex> planes((fine_planes_.size() + overlap) * columns_.count());
  for (Index channel = 0; channel < count; ++channel) {
    slabs_to_pencils(planes_, columns_, slabs + channel * voxels(), coarse.data());
    nufft_->transform_last_axis(Direction::forward, columns_.size(), coarse.data(), fine.data(), workspace);
    pencils_to_slabs(fine_planes_, columns_, fine.data(), planes.data(), overlap);
    Buffer<Complex> borrowed(borrowed_starts_.back());
    nufft_->interpolate_planes(fine_planes_.first(), fine_planes_.end(), planes.data(), borrowed.data(),
                               workspace);
    add_back(borrowed.data(), samples + channel * samples_);
  }
}

void SlabNufft::adjoint(const Complex* samples, Index count, Complex* slabs) const {
  Nufft::Workspace workspace(*nufft_);
  Buffer<Complex> coarse(grid_[2] * columns_.size()), fine(fine_planes_.count() * columns_.size());
  Buffer<Complex> planes(fine_planes_.size() * columns_.count());
  for (Index channel = 0; channel < count; ++channel) {
    nufft_->spread_planes(fine_planes_.first(), fine_planes_.end(),
                          borrow(samples + channel * samples_, 1).data(), planes.data(), workspace);
    slabs_to_pencils(fine_planes_, columns_, planes.data(), fine.data());
    nufft_->transform_last_axis(Direction::inverse, columns_.size(), fine.data(), coarse.data(), workspace);
    pencils_to_slabs(planes_, columns_, coarse.data(), slabs + channel * voxels());
  }
}

}  // namespace eigenstep
