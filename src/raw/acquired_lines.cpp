#include "raw/acquired_lines.hpp"

#include <numeric>

#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {

AcquiredLines::AcquiredLines(std::shared_ptr<const RawData> raw, const Sorting& sorting,
                             const CartesianLayout& layout, Purpose purpose,
                             std::shared_ptr<const Navigators> navigators)
    : raw_(std::move(raw)), name_(raw_->name), shape_(layout.grid, sorting.shape[axis::coil]) {
  for (int axis = axis::echo; axis < axis::count; ++axis) {
    if (purpose == Purpose::image || axis == axis::slice) shape_[axis] = sorting.shape[axis];
  }
  if (purpose != Purpose::image) shape_[axis::slice] *= raw_->header.multiband;
  require_memory(4.0 * static_cast<double>(layout.encoded_samples * shape_.channels()) * sizeof(Complex),
                 name_ + ": a readout");
  if (shape_[1] * shape_[2] > std::numeric_limits<std::int32_t>::max())
    fail(name_, "has too many lines in an image");
  index_lines(sorting, layout, purpose);

  // An EPI scan's calibration may be EPI too, or a plain gradient echo.
  bool has_reversed = false, has_one_length = true;
  for (const Entry& entry : entries_) {
    const Acquisition head = raw_->acquisitions[entry.acquisition];
    has_reversed = has_reversed || head.is(Acquisition::reversed);
    has_one_length = has_one_length && head.samples == sorting.first.samples;
  }
  std::shared_ptr<const RampRegridding> ramps;
  if (layout.ramps && has_one_length && (has_reversed || purpose == Purpose::image)) {
    ramps = std::make_shared<RampRegridding>(*layout.ramps, sorting.first.samples,
                                             sorting.encoding.encoded.matrix[0] / 2);
    noise_gain_ *= ramps->noise_gain();
  }
  resampler_.emplace(*raw_, layout, shape_.channels(), std::move(ramps));
  if (sorting.is_epi && has_reversed && has_one_length) {
    navigators_ = std::move(navigators);
    ghost_phases_.resize(shape_[axis::slice]);
  }
}

void AcquiredLines::index_lines(const Sorting& sorting, const CartesianLayout& layout, Purpose purpose) {
  const auto for_each_line = [&](FunctionRef<void(Index image, Entry)> visit) {
    const auto visit_line = [&](Index image, Index i, const Acquisition& head,
                                const std::array<PhaseAxis, 2>& axes) {
      const Index y = axes[0].range.place(axes[0](head.counters.line), shape_[1]);
      const Index z = axes[1].range.place(axes[1](head.counters.partition), shape_[2]);
      if (y >= 0 && z >= 0)
        visit(image, {static_cast<std::uint32_t>(y + shape_[1] * z), static_cast<std::uint32_t>(i)});
    };
    sorting.for_each(*raw_, purpose, [&](Index i, const Acquisition& head) {
      visit_line(sorting.images[i], i, head, purpose == Purpose::image ? layout.image : layout.calibration);
    });
    if (purpose == Purpose::image || raw_->header.multiband > 1) return;
    // Lines for both purposes complete the calibration, from the first echo and frame.
    sorting.for_each(*raw_, Purpose::image, [&](Index i, const Acquisition& head) {
      const Index slice = sorting.slice_of_image(sorting.images[i]);
      const bool is_first = sorting.images[i] == slice * (sorting.shape.images() / shape_[axis::slice]);
      if (is_first && head.is(Acquisition::calibration_and_imaging)) visit_line(slice, i, head, layout.image);
    });
  };
  image_starts_.resize(shape_.images() + 1);
  for_each_line([&](Index image, Entry) { ++image_starts_[image + 1]; });
  std::partial_sum(image_starts_.begin(), image_starts_.end(), image_starts_.begin());
  entries_.resize(image_starts_.back());
  if (entries_.empty()) {
    fail(name_, "every {} line lies beyond the header's image size of {}",
         purpose == Purpose::image ? "image" : "calibration", describe_lengths(layout.grids.image));
  }
  std::vector<Index> next = image_starts_;
  for_each_line([&](Index image, Entry entry) { entries_[next[image]++] = entry; });

  double variances = 0, lines = 0;
  for (Index image = 0; image < shape_.images(); ++image) {
    const auto begin = entries_.begin() + image_starts_[image],
               end = entries_.begin() + image_starts_[image + 1];
    std::sort(begin, end);
    for (auto run = begin; run != end; ++lines) {
      const Index repeats =
          std::find_if(run, end, [&](Entry entry) { return entry.line != run->line; }) - run;
      most_averages_ = std::max(most_averages_, repeats);
      variances += 1 / static_cast<double>(repeats);
      run += repeats;
    }
  }
  noise_gain_ = variances / lines;
}

std::span<const AcquiredLines::Entry> AcquiredLines::entries_of(Index image) const {
  return std::span(entries_).subspan(image_starts_[image], image_starts_[image + 1] - image_starts_[image]);
}

void AcquiredLines::update_phase(std::span<const std::uint32_t> navigators, Index slice,
                                 Workspace& work) const {
  if (work.phase_for == std::pair(navigators.data(), slice)) return;
  const Index size = shape_[0] * shape_.channels();
  std::vector<LinearPhase> phases(shape_.channels());
  if (!navigators.empty()) {
    std::array<std::vector<Complex>, 2> sums{std::vector<Complex>(size), std::vector<Complex>(size)};
    raw_->read(std::vector<Index>(navigators.begin(), navigators.end()), [&](const Readout& readout) {
      std::vector<Complex>& sum = sums[raw_->acquisitions[readout.index].is(Acquisition::reversed) ? 1 : 0];
      const Complex* profile = resampler_->profile(readout, work.resampling);
      for (Index i = 0; i < size; ++i) sum[i] += profile[i];
    });
    phases = phase_from_navigators(sums[0], sums[1], shape_.channels());
  }
  work.phase.resize(size);
  fill_phase_factors(phases, ghost_phases_[slice], work.phase);
  work.forward_gain.resize(ghost_phases_[slice].tilt != 0 ? size : 0);
  std::ranges::fill(phases, LinearPhase{});
  fill_phase_factors(phases, {.tilt = -ghost_phases_[slice].tilt}, work.forward_gain);
  work.phase_for = {navigators.data(), slice};
}

void AcquiredLines::prepare(Index image, std::span<const Entry> entries,
                            FunctionRef<void(const Entry&, const Complex*)> take) const {
  std::unique_lock lock(pool_lock_);
  if (pool_.empty()) pool_.push_back({resampler_->workspace()});
  Workspace work = std::move(pool_.back());
  pool_.pop_back();
  lock.unlock();

  std::vector<Index> acquisitions(entries.size());
  std::ranges::transform(entries, acquisitions.begin(), &Entry::acquisition);
  const Entry* entry = entries.data();
  raw_->read(acquisitions, [&](const Readout& readout) {
    const Acquisition head = raw_->acquisitions[readout.index];
    if (!ghost_phases_.empty())
      update_phase(navigators_->of(readout.index, head), image / (shape_.images() / shape_[axis::slice]),
                   work);
    const std::vector<Complex>& factors = head.is(Acquisition::reversed) ? work.phase : work.forward_gain;
    take(*entry++, resampler_->line(readout, factors.empty() ? nullptr : factors.data(), work.resampling));
  });

  lock.lock();
  pool_.push_back(std::move(work));
}

void AcquiredLines::read(Index image, Index first_line, Index lines, Complex* out) const {
  const Index length = shape_[0], coils = shape_.channels();
  const auto from = [all = entries_of(image)](Index line) {
    return std::ranges::lower_bound(all, line, {}, [](Entry entry) { return Index{entry.line}; });
  };
  const std::span entries(from(first_line), from(first_line + lines));
  std::vector<Index> repeats(lines);
  const auto add = [&](const Entry& entry, const Complex* values) {
    const Index line = entry.line - first_line;
    const bool is_first = repeats[line]++ == 0;
    for (Index coil = 0; coil < coils; ++coil, values += length) {
      Complex* target = out + (coil * lines + line) * length;
      if (is_first) std::copy_n(values, length, target);
      if (!is_first) std::transform(values, values + length, target, target, std::plus{});
    }
  };
  if (raw_) {
    prepare(image, entries, add);
  } else {
    for (const Entry& entry : entries) add(entry, &kept_[(&entry - entries_.data()) * length * coils]);
  }
  for (Index line = 0; line < lines; ++line) {
    for (Index coil = 0; coil < coils && repeats[line] != 1; ++coil) {
      const std::span target(out + (coil * lines + line) * length, length);
      if (repeats[line] == 0) std::ranges::fill(target, Complex{});
      for (Index x = 0; x < length && repeats[line] > 1; ++x) target[x] /= static_cast<float>(repeats[line]);
    }
  }
}

Index AcquiredLines::remove_ghosts() {
  if (ghost_phases_.empty() || shape_[2] > 1) return 0;
  const Index length = shape_[0], height = shape_[1], coils = shape_.channels(), slices = shape_[axis::slice];
  require_memory(2.0 * static_cast<double>(length * height * coils) * sizeof(Complex), name_ + ": a slice");
  const auto is_reversed = [&](Entry entry) {
    return raw_->acquisitions[entry.acquisition].is(Acquisition::reversed);
  };
  std::vector<std::optional<LinearPhase>> found(slices);
  parallel_for(slices, [&](Index slice, int) {
    const Index image = slice * (shape_.images() / slices);
    const std::span<const Entry> entries = entries_of(image);
    const auto is_irregular = [&](Entry a, Entry b) {
      return b.line > a.line + 1 || (is_reversed(a) == is_reversed(b)) != (a.line == b.line);
    };
    if (2 * std::ssize(entries) < height ||
        std::ranges::adjacent_find(entries, is_irregular) != entries.end())
      return;
    std::array halves{Array(Shape{length, height, 1, coils}), Array(Shape{length, height, 1, coils})};
    prepare(image, entries, [&](const Entry& entry, const Complex* values) {
      Array& half = halves[is_reversed(entry) ? 1 : 0];
      for (Index coil = 0; coil < coils; ++coil)
        std::copy_n(values + coil * length, length, &half[(coil * height + entry.line) * length]);
    });
    found[slice] = phase_from_ghost(std::move(halves[0]), std::move(halves[1]), !navigators_->empty());
  });
  std::ranges::transform(found, ghost_phases_.begin(),
                         [](auto& phase) { return phase.value_or(LinearPhase{}); });
  pool_.clear();
  return std::ranges::count_if(found, [](auto& phase) { return phase.has_value(); });
}

void AcquiredLines::keep_if_slow_to_read() {
  constexpr Index most_bytes = Index{1} << 30, batch = 128;
  const Index size = shape_[0] * shape_.channels(), count = std::ssize(entries_);
  if (raw_->is_cheap_to_read || count * size > most_bytes / Index{sizeof(Complex)}) return;
  require_memory(static_cast<double>(count * size) * sizeof(Complex), name_ + ": the k-space");
  kept_ = Buffer<Complex>(count * size);
  std::vector<std::pair<Index, std::span<const Entry>>> tasks;
  for (Index image = 0; image < shape_.images(); ++image) {
    const std::span<const Entry> entries = entries_of(image);
    for (Index first = 0; first < std::ssize(entries); first += batch)
      tasks.emplace_back(image, entries.subspan(first, std::min(batch, std::ssize(entries) - first)));
  }
  parallel_for(std::ssize(tasks), [&](Index task, int) {
    prepare(tasks[task].first, tasks[task].second, [&](const Entry& entry, const Complex* values) {
      std::copy_n(values, size, &kept_[(&entry - entries_.data()) * size]);
    });
  });
  pool_.clear();
  resampler_.reset();
  raw_.reset();
}

}  // namespace eigenstep::io
