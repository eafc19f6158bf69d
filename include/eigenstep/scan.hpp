// A scan that is ready to reconstruct. eigenstep::io reads one, and eigenstep::mri turns it into an image.
#pragma once

#include <eigenstep/array.hpp>

#include <map>
#include <optional>
#include <variant>
#include <vector>

namespace eigenstep {

/// Where an image's voxels lie, as far as the input says.
struct Geometry {
  /// In millimetres.
  std::optional<std::array<double, 3>> voxel_size;
  /// The rows of the affine map from a voxel's indices (i, j, k, 1) to millimetres right, anterior, superior.
  std::optional<std::array<std::array<double, 4>, 3>> voxel_to_patient;
  /// The order in which the input listed its axes, if it is not ours. A .npy or .mat output keeps it.
  std::vector<int> axis_order;
  /// The same map for each slice by itself. Slices that are not parallel have these, and no
  /// `voxel_to_patient`.
  std::vector<std::array<std::array<double, 4>, 3>> slice_to_patient;
};

/// Parameters of an acquisition, with the names and units of BIDS: "EchoTime" in seconds, and so on.
using ScanParameters = std::map<std::string, std::variant<double, std::vector<double>, std::string>>;

/// What a scan's signal holds beyond plain SENSE. The parts may be combined. docs/signal-models.md has their
/// formulas.
struct SignalModel {
  /// Off-resonance in hertz, on the image's grid, with a map for each slice. It needs `sample_times`.
  std::shared_ptr<const ArraySource> field_map;
  /// In seconds from the echo: one for each sample of the readout, or an array that has the k-space's length
  /// or 1 along each axis of samples and along the echoes. Raw data bring their own.
  std::shared_ptr<const ArraySource> sample_times;
  /// frames x coefficients, or with those on axes 5 and 6. Frame t is Σ_k basis(t, k) α_k. The frames are the
  /// scan's echoes, or its time points if it has one echo.
  std::shared_ptr<const ArraySource> basis;
  /// Whether the result holds the images α_k in place of the frames.
  bool keep_coefficients = false;
  /// The slices that were excited together. With G slices of k-space, number g holds the slices g, g + G,
  /// g + 2G and so on of the image, the maps and the calibration data.
  Index multiband = 1;
  /// The CAIPI shift d: on line k from the centre, or on spoke k, the nth of those slices has the phase
  /// exp(−2πi n d k). That moves it by n d fields of view. If it is empty, the calibration data give it.
  std::optional<double> caipi_shift;
  /// Which of a Cartesian slice's two axes counts those lines.
  int caipi_axis = 1;
  /// Whether to recover the side of k-space that was left out, by a constraint on the image's phase.
  bool partial_fourier = false;
};

struct Scan {
  /// Cartesian: read x phase x phase x coils, with zeros where nothing was sampled.
  /// Non-Cartesian: 1 x samples x spokes x coils. Echoes, frames and slices lie along their own axes.
  std::shared_ptr<const ArraySource> kspace;
  /// Lines acquired apart for the maps, on the grid of `kspace`. Without them the maps come from `kspace`.
  std::shared_ptr<const ArraySource> calibration;
  /// 3 x samples x spokes, for a non-Cartesian scan: in cycles per field of view, in ±0.5 or in ±π.
  std::shared_ptr<const Array> trajectory;
  /// The grid to reconstruct a trajectory on.
  std::optional<Extent> grid;
  /// The central part of the grid that is the image. Without it, the whole grid is.
  std::optional<Extent> crop;
  /// virtual coils x coils: whitening and compression. It multiplies the data and the maps alike, so the
  /// image remains an estimate of the same object.
  std::shared_ptr<const Array> coil_mixing;
  /// The standard deviation of a sample's complex noise after `coil_mixing`, if it was measured.
  std::optional<double> noise_level;
  Geometry geometry;
  /// What was done to the raw data, a phrase a step.
  std::vector<std::string> preparation;
  /// Reasons to doubt the image that were found while the scan was read, a sentence each.
  std::vector<std::string> warnings;
  /// The grid that the solution is interpolated to, by padding or cutting its spectrum, before `crop`
  /// applies.
  std::optional<Extent> interpolated_grid;
  /// From a raw file's header. They never include anything about the patient.
  ScanParameters parameters;
  SignalModel model;
};

}  // namespace eigenstep
