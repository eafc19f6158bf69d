// Cartesian raw data. Only the acquired lines are kept in memory.
#include <unsupported/Eigen/FFT>

#include <algorithm>
#include <limits>
#include <unordered_map>

#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "io/bytes/messages.hpp"
#include "raw/assembly.hpp"
#include "raw/geometry.hpp"

namespace eigenstep::io {
namespace {

Index wrap(Index k, Index length) { return (k % length + length) % length; }

/// K-space as a list of lines, each readout x coils, with zeros between them.
class AcquiredLines final : public ArraySource {
 public:
  AcquiredLines(std::string name, const Shape& shape) : name_(std::move(name)), shape_(shape) {}

  const Shape& shape() const override { return shape_; }
  std::string name() const override { return name_; }

  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    const Index length = shape_[0], coils = shape_.channels();
    for (Index line = 0; line < lines; ++line) {
      const auto slot = slots_.find(key(image, first_line + line));
      for (Index coil = 0; coil < coils; ++coil) {
        Complex* target = out + (coil * lines + line) * length;
        if (slot == slots_.end()) std::fill_n(target, length, Complex{});
        if (slot != slots_.end())
          std::copy_n(&values_[(slot->second * coils + coil) * length], length, target);
      }
    }
  }

  /// Makes room for one more acquisition of a line, and gives the line's slot.
  Index reserve(Index image, Index line) {
    const auto [entry, is_new] = slots_.try_emplace(key(image, line), std::ssize(repeats_));
    if (is_new) repeats_.push_back(0);
    ++repeats_[entry->second];
    return entry->second;
  }

  void allocate() {
    const Index count = std::ssize(repeats_) * shape_[0] * shape_.channels();
    require_memory(static_cast<double>(count) * sizeof(Complex), name_ + ": the k-space");
    values_ = Buffer<Complex>(count);
  }

  /// Adds one acquisition's share of the mean.
  void add(Index slot, Index coil, const Complex* samples) {
    Complex* line = &values_[(slot * shape_.channels() + coil) * shape_[0]];
    const float share = 1 / static_cast<float>(repeats_[slot]);
    for (Index x = 0; x < shape_[0]; ++x) line[x] += share * samples[x];
  }

  std::span<const Index> repeats() const { return repeats_; }

 private:
  Index key(Index image, Index line) const { return image * shape_[1] * shape_[2] + line; }

  std::string name_;
  Shape shape_;
  std::unordered_map<Index, Index> slots_;
  std::vector<Index> repeats_;
  Buffer<Complex> values_;
};

/// The frequencies that were acquired along one axis, counted from the centre of k-space.
struct Range {
  Index lowest = std::numeric_limits<Index>::max(), highest = std::numeric_limits<Index>::min();

  void include(Index k) {
    lowest = std::min(lowest, k);
    highest = std::max(highest, k);
  }
  Index width() const { return highest - lowest + 1; }

  /// The index of k on a grid, or -1. On a grid of voxels k and k ± N are one frequency, so what lies past
  /// an edge wraps round, unless the range is too wide for that.
  Index place(Index k, Index length) const {
    const Index index = k + length / 2;
    return width() <= length || (index >= 0 && index < length) ? wrap(index, length) : -1;
  }
};

/// Puts readouts on the encoded grid, and cuts their field of view down to the image's.
class ReadoutResampler {
 public:
  ReadoutResampler(Index encoded, Index kept)
      : wide_(encoded), profile_(encoded), narrow_(kept), line_(kept) {
    fft_.SetFlag(Eigen::FFT<float>::Unscaled);
  }

  /// `samples` begin at frequency `first`.
  const Complex* operator()(std::span<const Complex> samples, Index first) {
    const Index encoded = std::ssize(wide_), kept = std::ssize(line_);
    const Range range{first, first + std::ssize(samples) - 1};
    std::fill(wide_.begin(), wide_.end(), Complex{});
    for (Index k = range.lowest; k <= range.highest; ++k) {
      if (const Index index = range.place(k, encoded); index >= 0) wide_[index] = samples[k - first];
    }
    if (kept == encoded) return wide_.data();

    // Both transforms are centred and unitary, so the image keeps its scale and the noise its level.
    std::rotate(wide_.begin(), wide_.begin() + encoded / 2, wide_.end());
    fft_.inv(profile_.data(), wide_.data(), encoded);
    const auto scale = static_cast<float>(1 / std::sqrt(static_cast<double>(encoded * kept)));
    for (Index x = -(kept / 2); x < kept - kept / 2; ++x) {
      narrow_[x < 0 ? x + kept : x] = scale * profile_[x < 0 ? x + encoded : x];
    }
    fft_.fwd(line_.data(), narrow_.data(), kept);
    std::rotate(line_.begin(), line_.end() - kept / 2, line_.end());

    // What an asymmetric echo lacks must be zero again, or it would count as sampled.
    for (Index x = 0; x < kept && range.width() < encoded; ++x) {
      if (wrap((x - kept / 2) * encoded - first * kept, encoded * kept) > (range.width() - 1) * kept)
        line_[x] = 0;
    }
    return line_.data();
  }

 private:
  Eigen::FFT<float> fft_;
  std::vector<Complex> wide_, profile_, narrow_, line_;
};

class GridAssembly final : public Assembly {
 public:
  GridAssembly(const RawData& raw, const Sorting& sorting)
      : raw_(raw),
        sorting_(sorting),
        grids_(grids_of(sorting.encoding)),
        slots_(raw.acquisitions.size(), -1) {
    if (grids_.image[0] == 1) grids_.image[0] = grids_.encoded[0];
    Shape shape = sorting.shape;
    for (int d = 0; d < 3; ++d) shape[d] = d == axis::read ? grids_.image[d] : grids_.encoded[d];
    require_memory(
        static_cast<double>(shape.voxels()) * static_cast<double>(shape.images()) * sizeof(Complex),
        fmt::format("{}: an image of {}", raw.name, describe_lengths(shape.extent())));
    kspace_ = lay_out(Purpose::image, shape);
    if (sorting.count(Purpose::separate_calibration) > 0) {
      Shape by_slice(shape.extent(), shape[axis::coil]);
      by_slice[axis::slice] = shape[axis::slice];
      calibration_ = lay_out(Purpose::separate_calibration, by_slice);
    }
    resamplers_.assign(available_threads(), ReadoutResampler(grids_.encoded[0], shape[0]));
  }

  void add(std::span<const Readout> batch) override {
    // A coil is one task, so that averages add up in the file's order.
    parallel_for(sorting_.shape[axis::coil], [&](Index coil, int thread) {
      for (const Readout& readout : batch) {
        if (slots_[readout.index] < 0) continue;
        const Acquisition& head = raw_.acquisitions[readout.index];
        const auto samples =
            readout.data.subspan(coil * head.samples + head.discard_before, head.kept_samples());
        AcquiredLines& lines = sorting_.purposes[readout.index] == Purpose::image ? *kspace_ : *calibration_;
        lines.add(slots_[readout.index], coil, resamplers_[thread](samples, first_frequency(head)));
      }
    });
  }

  void finish(Scan& scan) override {
    scan.kspace = kspace_;
    scan.calibration = calibration_;
    std::vector<std::string>& notes = scan.preparation;
    if (is_oversampled()) {
      notes.push_back(
          fmt::format("readout oversampling removed: {} to {} samples", grids_.encoded[0], grids_.image[0]));
    }
    for (int d = 0; d < 3; ++d) describe_coverage(d, notes);
    if (const Index most = *std::max_element(kspace_->repeats().begin(), kspace_->repeats().end());
        most > 1) {
      notes.push_back(fmt::format("the mean of up to {} averages taken", most));
    }
    if (grids_.image != kspace_->shape().extent()) scan.crop = grids_.image;
  }

  double noise_variance() const override {
    double sum = 0;
    for (const Index repeats : kspace_->repeats()) sum += 1 / static_cast<double>(repeats);
    // The receiver's filter falls off only in the part of the band that oversampling adds.
    return sum / static_cast<double>(kspace_->repeats().size()) /
           (is_oversampled() ? raw_.header.noise_bandwidth : 1);
  }

 private:
  bool is_oversampled() const { return grids_.encoded[0] > grids_.image[0]; }

  /// The frequency of the first sample that is kept.
  Index first_frequency(const Acquisition& head) const {
    if (head.centre_sample > 0) return head.discard_before - Index{head.centre_sample};
    // It is not set. A short echo of an image lacks its start, and a short calibration line both ends.
    const Index length = sorting_.encoding.encoded.matrix[0], kept = head.kept_samples();
    const bool lacks_start = kept < length && 2 * kept > length && !head.is(Acquisition::calibration);
    return lacks_start ? length - length / 2 - kept : -(kept / 2);
  }

  /// The frequency along axis `d` of each acquisition for `purpose`, and their range.
  std::pair<std::vector<Index>, Range> phase_frequencies(Purpose purpose, int d) const {
    std::vector<Index> frequencies(raw_.acquisitions.size());
    Range range;
    for (std::size_t i = 0; i < frequencies.size(); ++i) {
      if (sorting_.purposes[i] != purpose) continue;
      const Acquisition& head = raw_.acquisitions[i];
      const RawEncoding& encoding = raw_.header.encodings[head.encoding];
      const Index stated = encoding.centre[d - 1].value_or(0);
      const Index centre = stated > 0 ? stated : encoding.encoded.matrix[d] / 2;
      range.include(frequencies[i] =
                        (d == axis::phase1 ? head.counters.line : head.counters.partition) - centre);
    }
    if (range.lowest <= 0 && range.highest >= 0) return {frequencies, range};
    if (purpose == Purpose::image && range.width() > 1) {
      fail(raw_.name,
           "its lines along phase axis {} run from {} to {}, and miss the centre that the header gives; "
           "convert the scan again",
           d, range.lowest, range.highest);
    }
    // A separate scan may count its lines from its own first.
    const Index shift = range.lowest + range.width() / 2;
    for (Index& k : frequencies) k -= shift;
    return {frequencies, {range.lowest - shift, range.highest - shift}};
  }

  void check_fit(const Acquisition& head) const {
    const RawSpace &own = raw_.header.encodings[head.encoding].encoded, &images = sorting_.encoding.encoded;
    for (int d = 0; d < 3; ++d) {
      if (std::abs(own.field_of_view[d] - images.field_of_view[d]) > 0.01 * images.field_of_view[d]) {
        fail(raw_.name, "calibration with another field of view than the image's is not supported");
      }
    }
    if (const Index first = first_frequency(head); first > 0 || first + head.kept_samples() <= 0) {
      fail(raw_.name, "a readout of {} samples has its centre at sample {}; convert the scan again",
           head.samples, head.centre_sample);
    }
  }

  std::shared_ptr<AcquiredLines> lay_out(Purpose purpose, const Shape& shape) {
    auto lines = std::make_shared<AcquiredLines>(raw_.name, shape);
    const auto [ky, rows] = phase_frequencies(purpose, axis::phase1);
    const auto [kz, planes] = phase_frequencies(purpose, axis::phase2);
    Range samples;
    for (std::size_t i = 0; i < slots_.size(); ++i) {
      if (sorting_.purposes[i] != purpose) continue;
      const Acquisition& head = raw_.acquisitions[i];
      check_fit(head);
      samples.include(first_frequency(head));
      samples.include(first_frequency(head) + head.kept_samples() - 1);
      const Index y = rows.place(ky[i], shape[1]), z = planes.place(kz[i], shape[2]);
      if (y >= 0 && z >= 0) slots_[i] = lines->reserve(sorting_.images[i], y + shape[1] * z);
    }
    if (purpose == Purpose::image) {
      ranges_ = {samples, rows, planes};
      check_coverage();
    }
    if (lines->repeats().empty()) {
      fail(raw_.name, "every {} line lies beyond the header's image size of {}; convert the scan again",
           purpose == Purpose::image ? "image" : "calibration", describe_lengths(grids_.image));
    }
    lines->allocate();
    return lines;
  }

  /// A header that does not describe the data would give a wrong picture, or a huge empty one.
  void check_coverage() const {
    const Extent& stated = sorting_.encoding.encoded.matrix;
    const Extent found{ranges_[0].width(), ranges_[1].width(), ranges_[2].width()};
    bool fits = sorting_.count(Purpose::image) * 1000 >=
                grids_.encoded[1] * grids_.encoded[2] * sorting_.shape.images();
    for (int d = 0; d < 3; ++d) {
      fits = fits && 8 * found[d] <= 9 * std::max(stated[d], grids_.encoded[d]) &&
             16 * found[d] >= grids_.encoded[d];
    }
    if (!fits) {
      fail(raw_.name,
           "its {} span {}, which does not fit the header's encoded size of {}; convert the scan again",
           counted(sorting_.count(Purpose::image), "line"), describe_lengths(found),
           describe_lengths(stated));
    }
  }

  void describe_coverage(int d, std::vector<std::string>& notes) const {
    const Range& range = ranges_[d];
    const Index length = grids_.encoded[d], missing = length - range.width();
    const std::string covered =
        fmt::format("{} of {} {}", range.width(), length, std::array{"samples", "lines", "partitions"}[d]);
    if (missing < 0) {
      notes.push_back(fmt::format("k-space cut to the image's resolution: {}", covered));
    } else if (missing > length / 16 && std::abs(range.lowest + range.highest) > length / 16) {
      notes.push_back(
          fmt::format("{}: {}", d == axis::read ? "asymmetric echo" : "partial Fourier", covered));
    } else if (missing > length / 16) {
      notes.push_back(fmt::format("k-space padded to the image's resolution: it spans {}", covered));
    }
  }

  const RawData& raw_;
  const Sorting& sorting_;
  Grids grids_;
  std::vector<Index> slots_;
  std::array<Range, 3> ranges_;
  std::shared_ptr<AcquiredLines> kspace_, calibration_;
  std::vector<ReadoutResampler> resamplers_;
};

}  // namespace

std::unique_ptr<Assembly> assemble_cartesian(const RawData& raw, const Sorting& sorting) {
  return std::make_unique<GridAssembly>(raw, sorting);
}

}  // namespace eigenstep::io
