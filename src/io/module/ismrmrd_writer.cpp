// ISMRMRD files of raw data and of images, made by the format's own library.
#include <ismrmrd/dataset.h>
#include <ismrmrd/xml.h>

#include <algorithm>
#include <cstring>
#include <ctime>
#include <sstream>

#include "io/module/module.hpp"

namespace eigenstep::io {
namespace {

namespace mrd = ISMRMRD;

static_assert(int{Acquisition::noise} == mrd::ISMRMRD_ACQ_IS_NOISE_MEASUREMENT &&
              int{Acquisition::phase_stabilisation} == mrd::ISMRMRD_ACQ_IS_PHASE_STABILIZATION &&
              int{Acquisition::last_compression} == mrd::ISMRMRD_ACQ_COMPRESSION4);

mrd::EncodingSpace to_library(const RawSpace& space) {
  mrd::EncodingSpace result;
  result.matrixSize = mrd::MatrixSize(space.matrix[0], space.matrix[1], space.matrix[2]);
  const auto view = [&](int axis) { return static_cast<float>(space.field_of_view[axis]); };
  result.fieldOfView_mm = {view(0), view(1), view(2)};
  return result;
}

mrd::Encoding to_library(const RawEncoding& encoding) {
  mrd::Encoding result{to_library(encoding.encoded), to_library(encoding.image)};
  const auto* name = std::find(trajectory_names.begin(), trajectory_names.end(), encoding.trajectory);
  result.trajectory = static_cast<mrd::TrajectoryType>(name - trajectory_names.begin());
  const auto limit = [&](int axis) {
    return mrd::Limit(0, encoding.encoded.matrix[axis + 1] - 1, encoding.centre[axis].value());
  };
  if (encoding.centre[0]) result.encodingLimits.kspace_encoding_step_1 = limit(0);
  if (encoding.centre[1]) result.encodingLimits.kspace_encoding_step_2 = limit(1);
  if (!encoding.calibration_mode.empty()) {
    result.parallelImaging = mrd::ParallelImaging{{static_cast<unsigned short>(encoding.acceleration), 1},
                                                  encoding.calibration_mode};
  }
  return result;
}

std::string header_text(std::span<const RawEncoding> encodings, const ScanParameters& parameters) {
  const auto numbers = [&](const char* name, double scale) {
    std::vector<float> values;
    const auto found = parameters.find(name);
    if (found == parameters.end()) return values;
    if (const auto* one = std::get_if<double>(&found->second))
      values.push_back(static_cast<float>(*one * scale));
    if (const auto* several = std::get_if<std::vector<double>>(&found->second)) {
      for (const double value : *several) values.push_back(static_cast<float>(value * scale));
    }
    return values;
  };
  mrd::IsmrmrdHeader header;
  const std::vector<float> frequency = numbers("ImagingFrequency", 1e6);
  // The schema requires one. The default is that of 3 T.
  header.experimentalConditions.H1resonanceFrequency_Hz =
      frequency.empty() ? 127'728'000 : std::lround(frequency[0]);
  for (const RawEncoding& encoding : encodings) header.encoding.push_back(to_library(encoding));
  if (parameters.contains("EchoTime")) {
    mrd::SequenceParameters sequence;
    sequence.TR = numbers("RepetitionTime", 1e3);
    sequence.TE = numbers("EchoTime", 1e3);
    sequence.flipAngle_deg = numbers("FlipAngle", 1);
    header.sequenceParameters = sequence;
  }
  std::ostringstream xml;
  mrd::serialize(header, xml);
  return xml.str();
}

template <class Header>
void copy_place(const Acquisition& from, Header& to) {
  for (int i = 0; i < 3; ++i) {
    to.position[i] = from.position[i];
    to.read_dir[i] = from.read_direction[i];
    to.phase_dir[i] = from.phase_direction[i];
    to.slice_dir[i] = from.slice_direction[i];
  }
}

/// The readout's coils must follow one another without gaps.
mrd::ISMRMRD_Acquisition to_library(const Acquisition& head, const Readout& readout) {
  mrd::ISMRMRD_Acquisition result;
  mrd::ismrmrd_init_acquisition(&result);
  mrd::ISMRMRD_AcquisitionHeader& out = result.head;
  out.flags = head.flags;
  out.scan_counter = static_cast<std::uint32_t>(readout.index);
  out.number_of_samples = head.samples;
  out.available_channels = out.active_channels = head.coils;
  out.discard_pre = head.discard_before;
  out.discard_post = head.discard_after;
  out.center_sample = head.centre_sample;
  out.encoding_space_ref = head.encoding;
  out.trajectory_dimensions = head.trajectory_dimensions;
  out.sample_time_us = head.dwell_microseconds;
  copy_place(head, out);
  const Acquisition::Counters& at = head.counters;
  out.idx = {at.line,  at.partition,  at.average, at.slice,  at.contrast,
             at.phase, at.repetition, at.set,     at.segment};
  std::ranges::copy(at.user, out.idx.user);
  // The library only reads through these.
  result.data = const_cast<Complex*>(readout.data);
  result.traj = const_cast<float*>(readout.trajectory.data());
  return result;
}

/// ISMRMRD's library lets HDF5 stamp each dataset with the time, so two runs would differ. A stamp is a
/// message of type 18, length 8 and version 1 in a header without a checksum, and holds a time from `since`
/// to now.
void clear_time_stamps(std::span<std::byte> file, std::time_t since) {
  constexpr std::array<std::uint8_t, 12> start{18, 0, 8, 0, 0, 0, 0, 0, 1, 0, 0, 0};
  const std::time_t now = std::time(nullptr);
  for (std::uint32_t stamp = 0; file.size() >= start.size() + sizeof stamp;) {
    const auto* found =
        static_cast<std::byte*>(memmem(file.data(), file.size() - sizeof stamp, start.data(), start.size()));
    if (found == nullptr) return;
    file = file.subspan(found - file.data() + start.size());
    std::memcpy(&stamp, file.data(), sizeof stamp);
    if (stamp >= since && stamp <= now + 1) std::memset(file.data(), 0, sizeof stamp);
  }
}

/// The file is made in memory, because HDF5 does not recover from a full disk. `fill` says whether it
/// succeeded.
std::vector<std::byte> encode(const std::string& name, const std::string& xml,
                              FunctionRef<bool(const mrd::ISMRMRD_Dataset*)> fill) {
  const LibraryTurn turn;
  const std::time_t began = std::time(nullptr);
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_fapl_core(access, std::size_t{1} << 22, false);
  const Handle file(H5Fcreate("/dev/null/in-memory", H5F_ACC_TRUNC, H5P_DEFAULT, access));
  std::string group = "/dataset";
  const mrd::ISMRMRD_Dataset dataset{group.data(), group.data(), file};
  const bool is_whole = Handle(H5Gcreate2(file, group.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)) >= 0 &&
                        mrd::ismrmrd_write_header(&dataset, xml.c_str()) == 0 && fill(&dataset) &&
                        H5Fflush(file, H5F_SCOPE_GLOBAL) >= 0;
  std::vector<std::byte> bytes(is_whole ? std::max<Index>(H5Fget_file_image(file, nullptr, 0), 0) : 0);
  if (bytes.empty() || H5Fget_file_image(file, bytes.data(), bytes.size()) < 0) {
    fail(name, "the ISMRMRD file could not be made in memory; write .cfl instead");
  }
  clear_time_stamps(bytes, began);
  return bytes;
}

}  // namespace

std::vector<std::byte> encode_ismrmrd(const RawData& raw) {
  return encode(raw.name, header_text(raw.header.encodings, {}), [&](const mrd::ISMRMRD_Dataset* dataset) {
    bool is_whole = true;
    for (Index i = 0; is_whole && i < raw.acquisitions.size(); ++i) {
      raw.read({&i, 1}, [&](const Readout& readout) {
        const mrd::ISMRMRD_Acquisition acquisition = to_library(raw.acquisitions[i], readout);
        is_whole = mrd::ismrmrd_append_acquisition(dataset, &acquisition) == 0;
      });
    }
    return is_whole;
  });
}

std::vector<std::byte> encode_images(const ImageSeries& series) {
  const Extent& size = series.space.matrix;
  std::vector<Complex> values(size[0] * size[1] * size[2] * series.channels);
  std::vector<float> reals(series.is_real ? values.size() : 0);
  std::string attributes;
  mrd::ISMRMRD_Image image;
  mrd::ismrmrd_init_image(&image);
  mrd::ISMRMRD_ImageHeader& head = image.head;
  head.data_type = series.is_real ? mrd::ISMRMRD_FLOAT : mrd::ISMRMRD_CXFLOAT;
  head.image_type = series.is_real ? mrd::ISMRMRD_IMTYPE_REAL : mrd::ISMRMRD_IMTYPE_COMPLEX;
  head.channels = static_cast<std::uint16_t>(series.channels);
  std::ranges::copy(size, head.matrix_size);
  std::ranges::copy(series.space.field_of_view, head.field_of_view);
  image.attribute_string = attributes.data();
  image.data = series.is_real ? static_cast<void*>(reals.data()) : values.data();

  const std::string xml = header_text(std::array{RawEncoding{series.space, series.space}}, series.parameters);
  return encode(series.name, xml, [&](const mrd::ISMRMRD_Dataset* dataset) {
    for (Index i = 0; i < std::ssize(series.places); ++i) {
      series.values->read(i, 0, size[1] * size[2], values.data());
      for (std::size_t j = 0; j < reals.size(); ++j) reals[j] = values[j].real();
      const Acquisition::Counters& at = series.places[i].counters;
      copy_place(series.places[i], head);
      std::tie(head.slice, head.contrast, head.phase, head.repetition, head.set) =
          std::tie(at.slice, at.contrast, at.phase, at.repetition, at.set);
      head.image_index = static_cast<std::uint16_t>(i + 1);
      if (mrd::ismrmrd_append_image(dataset, "image_0", &image) != 0) return false;
    }
    return true;
  });
}

}  // namespace eigenstep::io
