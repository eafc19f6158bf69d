#include "mri/models/multiband.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "core/box.hpp"
#include "core/hermitian_eigen.hpp"
#include "fourier/trajectory.hpp"
#include "mri/models/magnitude.hpp"

namespace eigenstep {
namespace {

class GroupedMaps final : public ArraySource {
 public:
  GroupedMaps(std::shared_ptr<const ArraySource> maps, Index bands)
      : maps_(std::move(maps)), shape_(maps_->shape()), bands_(bands) {
    shape_[axis::set] *= bands;
    shape_[axis::slice] /= bands;
  }

  const Shape& shape() const override { return shape_; }
  std::string name() const override { return maps_->name(); }
  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    const Index groups = shape_[axis::slice], group = position_along(shape_, axis::slice, image);
    for (Index band = 0; band < bands_; ++band) {
      maps_->read(moved_image(shape_, image, axis::slice, groups * bands_, group + band * groups), first_line,
                  lines, out + band * maps_->shape().channels() * lines * shape_[0]);
    }
  }

 private:
  std::shared_ptr<const ArraySource> maps_;
  Shape shape_;
  Index bands_;
};

/// Compares the centre of a multiband k-space with the sum of the single-band slices under a trial shift.
/// Each slice may have any complex factor, and every point counts alike, however strong it is.
class ShiftTrial {
 public:
  ShiftTrial(const ArraySource& kspace, const ArraySource& calibration, Index bands, int line_axis)
      : bands_(bands), products_(side, std::vector<std::complex<double>>((bands + 1) * (bands + 1))) {
    const Index groups = kspace.shape()[axis::slice], group = groups / 2, coils = kspace.shape()[axis::coil];
    std::vector<Array> centres;
    for (Index band = 0; band < bands; ++band)
      centres.push_back(centre_of(calibration, group + band * groups));
    centres.push_back(centre_of(kspace, group));
    for (Index point = 0; point < side * side; ++point) {
      std::vector<std::complex<double>> own((bands + 1) * (bands + 1));
      for (Index i = 0; i < std::ssize(own) * coils; ++i) {
        const Index at = i % coils * side * side + point, entry = i / coils;
        own[entry] += std::conj(std::complex<double>(centres[entry % (bands + 1)][at])) *
                      std::complex<double>(centres[entry / (bands + 1)][at]);
      }
      double energy = 0;
      for (Index band = 0; band < bands; ++band) energy += own[band * (bands + 2)].real();
      if (!(energy > 0 && own.back().real() > 0 && std::isfinite(energy + own.back().real()))) continue;
      auto& sums = products_[line_axis == 0 ? point % side : point / side];
      for (std::size_t i = 0; i < own.size(); ++i) sums[i] += own[i] / energy;
    }
  }

  /// The share of the multiband samples' energy that the slices explain.
  double explained(double shift) const {
    const Index order = bands_ + 1;
    std::vector<std::complex<double>> gram(bands_ * bands_), rhs(bands_);
    double total = 0, fitted = 0;
    for (Index line = 0; line < side; ++line) {
      const Index k = line - side / 2;
      const auto phase = [&](Index band) { return turned_back(shift * static_cast<double>(band * k)); };
      for (Index i = 0; i < bands_; ++i) {
        rhs[i] += phase(-i) * products_[line][i + bands_ * order];
        for (Index j = 0; j < bands_; ++j)
          gram[i + j * bands_] += phase(j - i) * products_[line][i + j * order];
      }
      total += products_[line].back().real();
    }
    if (total == 0) return 0;
    const HermitianEigen eigen = hermitian_eigen(gram, bands_);
    for (Index i = 0; i < bands_ && eigen.values[i] > 1e-9 * eigen.values[0]; ++i) {
      std::complex<double> along;
      for (Index j = 0; j < bands_; ++j) along += std::conj(eigen.vectors[i * bands_ + j]) * rhs[j];
      fitted += std::norm(along) / eigen.values[i];
    }
    return fitted / total;
  }

  /// Among the fractions that sequences use. Shifts that undersampling makes alike give the same image, and
  /// the simplest of them wins.
  std::array<Index, 2> best_fraction() const {
    std::array<Index, 2> best{0, 1};
    double most = explained(0);
    for (Index denominator = 2; denominator <= 24; ++denominator) {
      for (Index size = 1; size <= (denominator <= 8 ? denominator / 2 : 1); ++size) {
        for (const Index numerator : {size, -size}) {
          const double share = explained(static_cast<double>(numerator) / static_cast<double>(denominator));
          if (share <= most + 1e-6) continue;
          most = share;
          best = {numerator, denominator};
        }
      }
    }
    return best;
  }

 private:
  static constexpr Index side = 32;

  /// side x side x coils of a slice's first image, with zeros beyond its edge.
  static Array centre_of(const ArraySource& kspace, Index slice) {
    const Shape& shape = kspace.shape();
    const Extent extent = squeezed(shape.extent());
    const Index lines = std::min(side, extent[1]), first = extent[1] / 2 - lines / 2,
                size = lines * extent[0];
    std::vector<Complex> band(size * shape.channels());
    kspace.read(slice * image_stride(shape, axis::slice), first * extent[0] / shape[0], size / shape[0],
                band.data());
    Array centre(Shape{side, side, 1, shape.channels()});
    Box{.extent = {std::min(side, extent[0]), lines, shape.channels()}}.for_each([&](const Extent& at) {
      const Index x = at[0] - std::min(side, extent[0]) / 2, y = at[1] - lines / 2;
      centre[(at[2] * side + y + side / 2) * side + x + side / 2] =
          band[at[2] * size + at[1] * extent[0] + x + extent[0] / 2];
    });
    return centre;
  }

  Index bands_;
  /// For each line, the inner products of the slices and, last, the multiband samples.
  std::vector<std::vector<std::complex<double>>> products_;
};

bool can_measure_shift(const Scan& scan) {
  if (!scan.calibration || scan.trajectory) return false;
  const Shape &own = scan.calibration->shape(), &data = scan.kspace->shape();
  const Extent extent = squeezed(own.extent());
  if (own.channels() == data.channels() && own[axis::slice] == data[axis::slice] * scan.model.multiband &&
      extent[1] > 1 && extent[2] == 1) {
    return true;
  }
  throw Error(
      fmt::format("{} ({}) does not fit the multiband scan ({}): it needs the same coils, and {} slices",
                  name_of(*scan.calibration, "the calibration scan"), own.to_string(), data.to_string(),
                  data[axis::slice] * scan.model.multiband));
}

double settle_shift(const Scan& scan, const ArraySource& one_frame, Remarks& remarks) {
  const std::optional<double> given = scan.model.caipi_shift;
  if (given && !(std::abs(*given) <= 1))
    throw Error(
        fmt::format("the CAIPI shift is {}, and must be a share of the field of view, such as 1/3", *given));
  if (!can_measure_shift(scan)) {
    if (given) return *given;
    throw Error("a multiband scan needs its CAIPI shift: give it with --caipi-shift, which is 0 for none");
  }
  const ShiftTrial trial(one_frame, *scan.calibration, scan.model.multiband, scan.model.caipi_axis);
  const auto [numerator, denominator] = trial.best_fraction();
  const double best = static_cast<double>(numerator) / static_cast<double>(denominator);
  const double share = trial.explained(best);
  const std::string finding = fmt::format(
      "with a CAIPI shift of {}/{}, the calibration data explain {:.0f} % of the centre of k-space",
      numerator, denominator, 100 * share);
  if (given) {
    if (const double own = trial.explained(*given); share > 0.5 && share > own + 0.1) {
      remarks.warnings.push_back(
          fmt::format("the given shift of {:.4g} is likely to be wrong: {}, and with that one {:.0f} %",
                      *given, finding, 100 * own));
    }
    return *given;
  }
  if (share < 0.5) {
    throw Error("the CAIPI shift cannot be measured: at best, " + finding +
                ". Check the order of their slices, and give the shift with --caipi-shift");
  }
  if (share < 0.8)
    remarks.warnings.push_back("the shift is in doubt: " + finding + ". Give it with --caipi-shift");
  if (share >= 0.8) remarks.notes.push_back(finding);
  return best;
}

}  // namespace

Multiband::Multiband(const Scan& scan, const Extent& grid, const ArraySource& one_frame, Remarks& remarks)
    : bands_(scan.model.multiband), groups_(scan.kspace->shape()[axis::slice]) {
  const Shape& shape = scan.kspace->shape();
  const Extent plane = squeezed(grid);
  if (plane[1] == 1 || plane[2] > 1)
    throw Error(
        fmt::format("a multiband scan must be 2D, and this one's grid is {}", Shape(grid).to_string()));
  if (scan.model.caipi_axis != 0 && scan.model.caipi_axis != 1) throw Error("the CAIPI axis must be 0 or 1");
  const int along = scan.trajectory ? 2 - readout_axis(*scan.trajectory) : scan.model.caipi_axis;
  const Extent samples = scan.trajectory ? Extent{shape[1], shape[2], 1} : plane;
  stride_ = along == 0 ? 1 : samples[0];
  lines_ = samples[along];
  if (!scan.trajectory) origin_ = lines_ / 2;
  shift_ = settle_shift(scan, one_frame, remarks);
  remarks.notes.push_back(fmt::format("{} slices at once, with a CAIPI shift of {:.4g}", bands_, shift_));
}

std::shared_ptr<const ArraySource> Multiband::group(std::shared_ptr<const ArraySource> maps) const {
  return std::make_shared<GroupedMaps>(std::move(maps), bands_);
}

Array Multiband::separate(const Array& solved) const {
  const Shape& from = solved.shape();
  Shape shape = from;
  shape[axis::set] /= bands_;
  shape[axis::slice] *= bands_;
  const Index size = shape.voxels() * shape[axis::set];
  Array slices(shape);
  for (Index i = 0; i < shape.images(); ++i) {
    const Index slice = slice_of(position_along(from, axis::slice, i / bands_), i % bands_);
    std::copy_n(solved.data() + i * size, size,
                slices.data() + moved_image(from, i / bands_, axis::slice, shape[axis::slice], slice) * size);
  }
  return slices;
}

void Multiband::add_to(SignalTerms& terms, std::span<const SamplePlace> places) const {
  terms.bands = bands_;
  terms.band_phases.clear();
  for (Index i = 0; i < lines_ * bands_; ++i) {
    const Index steps = i % bands_ * (i / bands_ - origin_);
    terms.band_phases.push_back(turned_back(shift_ * static_cast<double>(steps)));
  }
  for (std::size_t j = 0; j < places.size(); ++j)
    terms.samples[j].line = static_cast<std::int32_t>(places[j].point / stride_ % lines_);
}

}  // namespace eigenstep
