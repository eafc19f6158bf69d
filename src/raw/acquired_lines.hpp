// Cartesian k-space that is read from a raw file as it is needed.
#pragma once

#include <mutex>

#include "raw/epi_phase.hpp"
#include "raw/readout_resampler.hpp"

namespace eigenstep::io {

/// Each line is the mean of its acquisitions, and zero if it has none.
class AcquiredLines final : public ArraySource {
 public:
  /// Takes the acquisitions for `purpose`. `navigators` may be null unless the scan is EPI.
  AcquiredLines(std::shared_ptr<const RawData> raw, const Sorting& sorting, const CartesianLayout& layout,
                Purpose purpose, std::shared_ptr<const Navigators> navigators);

  const Shape& shape() const override { return shape_; }
  std::string name() const override { return name_; }
  void read(Index image, Index first_line, Index lines, Complex* out) const override;

  /// For EPI: takes out what ghost is left in each slice's first image, from all of its images. Gives the
  /// count of slices that changed. It does nothing unless the slices are fully sampled.
  Index remove_ghosts();

  /// Reads every line now and lets go of the file, if the file is slow to read and the lines are not too
  /// many.
  void keep_if_slow_to_read();

  Index most_averages() const { return most_averages_; }
  /// The mean variance of a sample's noise, relative to that of an acquired sample.
  double noise_gain() const { return noise_gain_; }

 private:
  struct Entry {
    std::uint32_t line, acquisition;
    auto operator<=>(const Entry&) const = default;
  };
  struct Workspace {
    ReadoutResampler::Workspace resampling;
    /// samples x coils, for the reversed and the forward lines of one shot and slice.
    std::vector<Complex> phase, forward_gain;
    std::optional<std::pair<const std::uint32_t*, Index>> phase_for;
  };

  void index_lines(const Sorting& sorting, const CartesianLayout& layout, Purpose purpose);
  std::span<const Entry> entries_of(Index image) const;
  /// Calls take(entry, line) for each entry in turn, where the line is samples x coils.
  void prepare(Index image, std::span<const Entry> entries,
               FunctionRef<void(const Entry&, const Complex*)> take) const;
  void update_phase(std::span<const std::uint32_t> navigators, Index slice, Workspace& work) const;

  std::shared_ptr<const RawData> raw_;
  std::string name_;
  Shape shape_;
  std::optional<ReadoutResampler> resampler_;
  std::shared_ptr<const Navigators> navigators_;
  /// For each slice, what its reversed lines need beyond the navigators' phase. It is empty except for EPI.
  std::vector<LinearPhase> ghost_phases_;
  /// By image and then by line, and where each image's begin.
  std::vector<Entry> entries_;
  std::vector<Index> image_starts_;
  /// Once the lines are kept: samples x coils for each entry.
  Buffer<Complex> kept_;
  Index most_averages_ = 1;
  double noise_gain_ = 1;
  mutable std::mutex pool_lock_;
  mutable std::vector<Workspace> pool_;
};

}  // namespace eigenstep::io
