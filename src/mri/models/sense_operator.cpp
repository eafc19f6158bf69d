#include "mri/models/sense_operator.hpp"

#include "core/parallel.hpp"

namespace eigenstep {

template <class Real>
SenseOperator<Real>::SenseOperator(const SenseModel<Real>& model, const Encoding<Real>* encoding)
    : model_(model) {
  const TilePartition& partition = model.partition();
  const int threads = partition.splits_coils() ? available_threads() : 1;
  threads_a_coil_ = model.tiling().coupled_axes() == 3 ? threads : 1;
  workspaces_.resize(std::clamp<Index>(partition.own_groups(), 1, threads / threads_a_coil_));
  for (auto& workspace : workspaces_) {
    workspace = Buffer<Pack<Real>>(std::max(model.workspace_size(threads_a_coil_),
                                            encoding ? encoding->workspace_size(threads_a_coil_) : 0));
  }
  if (model.tiling().slabs() != nullptr) {
    slabs_.emplace(space(), model.tiling());
    whole_ = Buffer<Real>(whole_size_);
    group_sums_ = Buffer<Real>(2 * whole_size_);
    return;
  }
  if (partition.groups() == 1 && space().communicator().size() == 1) return;
  group_sums_ = Buffer<Real>(partition.own_groups() * space().size());
  plan_messages();
}

/// Every rank needs the whole of x, and sends each rank that rank's part of its groups' sums.
template <class Real>
void SenseOperator<Real>::plan_messages() {
  const TilePartition& partition = model_.partition();
  const Communicator& communicator = space().communicator();
  const Index first = space().first(), size = space().local_size();
  const auto parts = communicator.gather(std::array{first, size});
  const auto bytes = [](Real* start, Index count) { return std::as_writable_bytes(std::span(start, count)); };
  if (communicator.size() > 1) whole_ = Buffer<Real>(space().size());
  received_sums_ = Buffer<Real>((partition.groups() - partition.own_groups()) * size);

  Real* received = received_sums_.data();
  for (int rank = 0; rank < communicator.size(); ++rank) {
    if (rank == communicator.rank()) {
      for (Index own = 0; own < partition.own_groups(); ++own) terms_.push_back(group_sum(own) + first);
      continue;
    }
    const auto [other_first, other_size] = parts[rank];
    parts_out_.push_back({rank, bytes(whole_.data() + first, size)});
    parts_in_.push_back({rank, bytes(whole_.data() + other_first, other_size)});
    for (Index own = 0; own < partition.own_groups(); ++own) {
      sums_out_.push_back({rank, bytes(group_sum(own) + other_first, other_size)});
    }
    for (Index group = partition.first_group_of(rank); group < partition.first_group_of(rank + 1); ++group) {
      sums_in_.push_back({rank, bytes(received, size)});
      terms_.push_back(std::exchange(received, received + size));
    }
  }
}

template <class Real>
void SenseOperator<Real>::select(Index tile, double lambda) {
  tile_ = tile;
  lambda_ = static_cast<Real>(lambda);
}

template <class Real>
const Real* SenseOperator<Real>::whole(std::span<const Real> x) const {
  if (space().communicator().size() == 1) return x.data();
  if (slabs_) {
    slabs_->to_slab(x.data(), whole_.data());
  } else {
    std::copy(x.begin(), x.end(), whole_.data() + space().first());
    space().communicator().exchange(parts_out_, parts_in_);
  }
  return whole_.data();
}

template <class Real>
void SenseOperator<Real>::keep_part(const Real* whole, std::span<Real> y) const {
  if (slabs_) return slabs_->to_part(whole, y.data());
  std::copy_n(whole + space().first(), y.size(), y.begin());
}

template <class Real>
void SenseOperator<Real>::apply(std::span<const Real> x, std::span<Real> y) const {
  const Real* all = whole(x);
  const auto add_coil = [&](Index coil, Pack<Real>* sum, Workspace<Real> workspace) {
    model_.add_normal(tile_, coil, reinterpret_cast<const Pack<Real>*>(all), sum, workspace);
  };
  sum_over_coils(all, add_coil, y);
}

template <class Real>
void SenseOperator<Real>::adjoint(const Encoding<Real>& encoding, std::span<Real> b) const {
  const auto add_coil = [&](Index coil, Pack<Real>* sum, Workspace<Real> workspace) {
    encoding.add_adjoint(tile_, coil, model_.maps(tile_, coil), sum, workspace);
  };
  sum_over_coils(nullptr, add_coil, b);
}

template <class Real>
void SenseOperator<Real>::squared_maps(std::span<Real> sums) const {
  const auto multiply_conjugate_add = lane_kernels<Real>().multiply_conjugate_add;
  const auto add_coil = [&](Index coil, Pack<Real>* sum, Workspace<Real> /*workspace*/) {
    const CoilMaps<Real> maps = model_.maps(tile_, coil);
    const Index packs = maps.sets / model_.bands() * model_.tiling().own_packs();
    const Index coefficients = model_.sets() / maps.sets;
    for (Index image = 0; image < model_.bands() * coefficients; ++image) {
      const Pack<Real>* own = maps.packs + image / coefficients * packs;
      multiply_conjugate_add(own, own, sum + image * packs, packs);
    }
  };
  sum_over_coils(nullptr, add_coil, sums);
}

template <class Real>
void SenseOperator<Real>::sum_group(Index group, const Real* x, AddCoil add_coil, Real* sum,
                                    int thread) const {
  const TilePartition& partition = model_.partition();
  if (group == 0 && x != nullptr) {
    std::transform(x, x + whole_size_, sum, [lambda = lambda_](Real value) { return lambda * value; });
  } else {
    std::fill_n(sum, whole_size_, Real{0});
  }
  for (Index coil = partition.first_coil_of(group); coil < partition.first_coil_of(group + 1); ++coil) {
    add_coil(coil, reinterpret_cast<Pack<Real>*>(sum), {workspaces_[thread].data(), threads_a_coil_});
  }
}

template <class Real>
void SenseOperator<Real>::sum_over_coils(const Real* x, AddCoil add_coil, std::span<Real> y) const {
  const TilePartition& partition = model_.partition();
  if (slabs_) {
    Real *total = group_sum(0), *term = group_sum(1);
    for (Index group = 0; group < partition.groups(); ++group) {
      sum_group(group, x, add_coil, group == 0 ? total : term, 0);
      if (group > 0) std::transform(total, total + whole_size_, term, total, std::plus{});
    }
    return keep_part(total, y);
  }
  const auto task = [&](Index own, int thread) {
    sum_group(partition.first_group() + own, x, add_coil, terms_.empty() ? y.data() : group_sum(own), thread);
  };
  parallel_for(partition.own_groups(), task, static_cast<int>(workspaces_.size()));
  if (!terms_.empty()) add_groups(y);
}

template <class Real>
void SenseOperator<Real>::add_groups(std::span<Real> y) const {
  space().communicator().exchange(sums_out_, sums_in_);
  space().for_each([&](Block block) {
    Real* sum = &y[block.first];
    std::copy_n(terms_.front() + block.first, block.size, sum);
    for (std::size_t group = 1; group < terms_.size(); ++group) {
      const Real* term = terms_[group] + block.first;
      for (Index i = 0; i < block.size; ++i) sum[i] += term[i];
    }
  });
}

template class SenseOperator<float>;
template class SenseOperator<double>;

}  // namespace eigenstep
