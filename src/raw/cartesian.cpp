#include "io/bytes/messages.hpp"
#include "raw/acquired_lines.hpp"
#include "raw/assembly.hpp"
#include "raw/repeats.hpp"
#include "raw/sample_times.hpp"

namespace eigenstep::io {
namespace {

void correct_epi(AcquiredLines& lines, const Navigators& navigators, Sorting& sorting) {
  const Index changed = lines.remove_ghosts();
  if (!navigators.empty()) {
    sorting.notes.push_back(fmt::format("EPI: odd-even phase from {}{}",
                                        counted(sorting.count(Purpose::epi_navigator), "navigator"),
                                        changed > 0 ? ", refined on the image's ghost" : ""));
  } else if (changed == sorting.shape[axis::slice]) {
    sorting.notes.emplace_back("EPI without navigators: odd-even phase from the image's ghost");
  } else {
    sorting.warnings.emplace_back(
        "this EPI scan has no navigators in both directions, and its images cannot stand in for them. The "
        "phase "
        "between odd and even lines is not corrected, so there may be ghosts");
  }
}

}  // namespace

AssembledScan assemble_cartesian(const std::shared_ptr<const RawData>& raw, Sorting& sorting) {
  const CartesianLayout layout = lay_out(*raw, sorting);
  check_repeats(*raw, sorting, {layout.image[0].centre, layout.image[1].centre});
  const auto navigators = std::make_shared<const Navigators>(*raw, sorting);
  const auto kspace = std::make_shared<AcquiredLines>(raw, sorting, layout, Purpose::image, navigators);
  if (sorting.is_epi) correct_epi(*kspace, *navigators, sorting);
  kspace->keep_if_slow_to_read();
  if (kspace->most_averages() > 1)
    sorting.notes.push_back(fmt::format("the mean of up to {} averages taken", kspace->most_averages()));

  Scan scan{.kspace = kspace, .model = {.sample_times = cartesian_times(*raw, sorting, layout)}};
  if (sorting.count(Purpose::separate_calibration) > 0) {
    const auto calibration =
        std::make_shared<AcquiredLines>(raw, sorting, layout, Purpose::separate_calibration, navigators);
    if (sorting.is_epi) calibration->remove_ghosts();
    calibration->keep_if_slow_to_read();
    scan.calibration = calibration;
  }
  const Extent fine{layout.grids.image[0], layout.grids.encoded[1], layout.grids.encoded[2]};
  if (fine != layout.grid) scan.interpolated_grid = fine;
  if (fine != layout.grids.image) scan.crop = layout.grids.image;
  // The receiver's filter falls off only in the part of the band that oversampling adds.
  const bool is_oversampled = layout.encoded_samples > layout.grid[0];
  return {scan, kspace->noise_gain() / (is_oversampled ? raw->header.noise_bandwidth : 1)};
}

}  // namespace eigenstep::io
