// ISMRMRD files. The library parses the header and writes files. The acquisitions are read in batches through
// HDF5 itself: the library opens a file for writing, makes several HDF5 calls for each acquisition, and
// copies as many samples as a header claims, whether or not they are there.
#include <ismrmrd/dataset.h>
#include <ismrmrd/xml.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "io/bytes/limits.hpp"
#include "io/module/module.hpp"

namespace eigenstep::io {
namespace {

namespace mrd = ISMRMRD;

static_assert(int{Acquisition::noise} == mrd::ISMRMRD_ACQ_IS_NOISE_MEASUREMENT &&
              int{Acquisition::phase_stabilisation} == mrd::ISMRMRD_ACQ_IS_PHASE_STABILIZATION &&
              int{Acquisition::last_compression} == mrd::ISMRMRD_ACQ_COMPRESSION4);

/// In the order of mrd::TrajectoryType.
constexpr std::array trajectory_names{"cartesian", "epi", "radial", "goldenangle", "spiral", "other"};

RawSpace from_library(const mrd::EncodingSpace& space) {
  const auto length = [](Index n) { return std::max<Index>(n, 1); };
  const auto millimetres = [](double value) { return value > 1e-6 && value < 1e9 ? value : 0; };
  const auto& [matrix, view] = space;
  return {{length(matrix.x), length(matrix.y), length(matrix.z)},
          {millimetres(view.x), millimetres(view.y), millimetres(view.z)}};
}

mrd::EncodingSpace to_library(const RawSpace& space) {
  mrd::EncodingSpace result;
  result.matrixSize = mrd::MatrixSize(space.matrix[0], space.matrix[1], space.matrix[2]);
  const auto view = [&](int axis) { return static_cast<float>(space.field_of_view[axis]); };
  result.fieldOfView_mm = {view(0), view(1), view(2)};
  return result;
}

RawEncoding from_library(const mrd::Encoding& encoding) {
  RawEncoding result{from_library(encoding.encodedSpace), from_library(encoding.reconSpace),
                     trajectory_names.at(static_cast<std::size_t>(encoding.trajectory))};
  const auto& limits = encoding.encodingLimits;
  if (limits.kspace_encoding_step_1) result.centre[0] = limits.kspace_encoding_step_1->center;
  if (limits.kspace_encoding_step_2) result.centre[1] = limits.kspace_encoding_step_2->center;
  if (encoding.parallelImaging && encoding.parallelImaging->calibrationMode) {
    result.calibration_mode = *encoding.parallelImaging->calibrationMode;
  }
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

struct Member {
  const char* name;
  std::size_t offset;
  hid_t type;
};

/// HDF5 matches members by name, and skips those of the file that are not asked for.
Handle compound(std::size_t size, std::initializer_list<Member> members) {
  Handle type(H5Tcreate(H5T_COMPOUND, size));
  for (const Member& member : members) H5Tinsert(type, member.name, member.offset, member.type);
  return type;
}

Handle header_type() {
  using A = Acquisition;
  using C = Acquisition::Counters;
  const hid_t count = H5T_NATIVE_UINT16;
  const hsize_t three = 3;
  const Handle vector(H5Tarray_create2(H5T_NATIVE_FLOAT, 1, &three));
  const Handle counters = compound(sizeof(C), {{"kspace_encode_step_1", offsetof(C, line), count},
                                               {"kspace_encode_step_2", offsetof(C, partition), count},
                                               {"average", offsetof(C, average), count},
                                               {"slice", offsetof(C, slice), count},
                                               {"contrast", offsetof(C, contrast), count},
                                               {"phase", offsetof(C, phase), count},
                                               {"repetition", offsetof(C, repetition), count},
                                               {"set", offsetof(C, set), count}});
  const Handle head =
      compound(sizeof(A), {{"flags", offsetof(A, flags), H5T_NATIVE_UINT64},
                           {"number_of_samples", offsetof(A, samples), count},
                           {"active_channels", offsetof(A, coils), count},
                           {"discard_pre", offsetof(A, discard_before), count},
                           {"discard_post", offsetof(A, discard_after), count},
                           {"center_sample", offsetof(A, centre_sample), count},
                           {"encoding_space_ref", offsetof(A, encoding), count},
                           {"trajectory_dimensions", offsetof(A, trajectory_dimensions), count},
                           {"sample_time_us", offsetof(A, dwell_microseconds), H5T_NATIVE_FLOAT},
                           {"position", offsetof(A, position), vector},
                           {"read_dir", offsetof(A, read_direction), vector},
                           {"phase_dir", offsetof(A, phase_direction), vector},
                           {"slice_dir", offsetof(A, slice_direction), vector},
                           {"idx", offsetof(A, counters), counters}});
  return compound(sizeof(A), {{"head", 0, head}});
}

/// The table of acquisitions in an open file.
class Table {
 public:
  Table(const std::string& path, const std::string& group)
      : path_(path),
        file_(open_file(path)),
        dataset_(H5Dopen2(file_, (group + "/data").c_str(), H5P_DEFAULT)) {
    check(dataset_, path_, "the acquisitions");
    const Handle type(H5Dget_type(dataset_));
    if (H5Sget_simple_extent_ndims(Handle(H5Dget_space(dataset_))) != 1 ||
        H5Tget_member_index(type, "head") < 0) {
      fail(path_, "{}/data is not a table of ISMRMRD acquisitions", printable(group));
    }
  }

  hid_t file() const { return file_; }
  Index size() const { return H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset_))); }

  void read(hid_t type, hsize_t first, hsize_t count, void* out) const {
    const Handle rows(H5Dget_space(dataset_)), memory(H5Screate_simple(1, &count, nullptr));
    H5Sselect_hyperslab(rows, H5S_SELECT_SET, &first, nullptr, &count, nullptr);
    check(H5Dread(dataset_, type, memory, rows, H5P_DEFAULT, out), path_, "the acquisitions");
  }

 private:
  std::string path_;
  Handle file_, dataset_;
};

/// HDF5 needs memory and time for every row in one request, and a batch should stay in the cache.
constexpr Index batch_rows = 128;

/// The two lists of floats in a row, which HDF5 allocates.
struct Payload {
  hvl_t trajectory{}, data{};
  ~Payload() {
    H5free_memory(trajectory.p);
    H5free_memory(data.p);
  }
};

void read_payloads(const std::string& path, const std::string& group,
                   std::span<const Acquisition> acquisitions,
                   FunctionRef<void(std::span<const Readout>)> visit) {
  const LibraryTurn turn;
  const Table table(path, group);
  const Handle floats(H5Tvlen_create(H5T_NATIVE_FLOAT));
  const Handle type = compound(sizeof(Payload), {{"traj", offsetof(Payload, trajectory), floats},
                                                 {"data", offsetof(Payload, data), floats}});
  for (Index first = 0; first < std::ssize(acquisitions); first += batch_rows) {
    std::vector<Payload> payloads(std::min(batch_rows, std::ssize(acquisitions) - first));
    table.read(type, first, payloads.size(), payloads.data());
    std::vector<Readout> batch;
    for (const Payload& payload : payloads) {
      const Index index = first + std::ssize(batch);
      const Acquisition& head = acquisitions[index];
      const std::size_t values = std::size_t{head.samples} * head.coils;
      const std::size_t coordinates = std::size_t{head.samples} * head.trajectory_dimensions;
      if (payload.data.len != 2 * values || payload.trajectory.len < coordinates) {
        fail(path,
             "acquisition {} holds {} values and {} coordinates, but its header promises {} and {}; convert "
             "the scan again",
             index, payload.data.len / 2, payload.trajectory.len, values, coordinates);
      }
      batch.push_back({index,
                       {static_cast<const Complex*>(payload.data.p), values},
                       {static_cast<const float*>(payload.trajectory.p), coordinates}});
    }
    visit(batch);
  }
}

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
  for (int i = 0; i < 3; ++i) {
    out.position[i] = head.position[i];
    out.read_dir[i] = head.read_direction[i];
    out.phase_dir[i] = head.phase_direction[i];
    out.slice_dir[i] = head.slice_direction[i];
  }
  const Acquisition::Counters& at = head.counters;
  out.idx = {at.line, at.partition, at.average, at.slice, at.contrast, at.phase, at.repetition, at.set};
  // The library only reads through these.
  result.data = const_cast<Complex*>(readout.data.data());
  result.traj = const_cast<float*>(readout.trajectory.data());
  return result;
}

}  // namespace

RawHeader parse_ismrmrd_header(const std::string& xml, const std::string& path) {
  mrd::IsmrmrdHeader parsed;
  try {
    mrd::deserialize(xml.c_str(), parsed);
  } catch (const std::exception& error) {
    fail(path, "its ISMRMRD header is not valid ({}); convert the scan again", printable(error.what(), 100));
  }
  if (parsed.encoding.empty())
    fail(path, "its ISMRMRD header is not XML with an encoding; convert the scan again");
  RawHeader header;
  for (const mrd::Encoding& encoding : parsed.encoding) header.encodings.push_back(from_library(encoding));
  const auto& system = parsed.acquisitionSystemInformation;
  if (system && system->relativeReceiverNoiseBandwidth) {
    const double bandwidth = *system->relativeReceiverNoiseBandwidth;
    if (bandwidth > 0.1 && bandwidth < 10) header.noise_bandwidth = bandwidth;
  }
  // This element is newer than some versions of the library.
  header.multiband = xml.find("<multiband>") != std::string::npos;
  return header;
}

RawData open_ismrmrd(const std::string& path, const std::string& group) {
  const LibraryTurn turn;
  const Table table(path, group);
  RawData raw{.name = path,
              .header = parse_ismrmrd_header(read_text(table.file(), group + "/xml", path), path)};
  // A row takes over 300 bytes, and even compressed it takes some.
  hsize_t file_bytes = 0;
  H5Fget_filesize(table.file(), &file_bytes);
  const Index count = table.size();
  if (count < 0 || count > limits::acquisitions || static_cast<hsize_t>(count) > file_bytes / 16) {
    fail(path, "claims {} acquisitions, which is past the limit of {} or more than its {} bytes can hold",
         count, limits::acquisitions, file_bytes);
  }
  const Handle type = header_type();
  for (Index first = 0; first < count; first += batch_rows) {
    raw.acquisitions.resize(std::min(first + batch_rows, count));
    table.read(type, first, raw.acquisitions.size() - first, &raw.acquisitions[first]);
  }
  raw.read = [path, group,
              acquisitions = raw.acquisitions](FunctionRef<void(std::span<const Readout>)> visit) {
    read_payloads(path, group, acquisitions, visit);
  };
  return raw;
}

std::vector<std::byte> encode_ismrmrd(const RawData& raw) {
  mrd::IsmrmrdHeader header;
  header.experimentalConditions.H1resonanceFrequency_Hz = 127'728'000;  // The schema requires one: 3 T.
  for (const RawEncoding& encoding : raw.header.encodings) header.encoding.push_back(to_library(encoding));
  std::ostringstream xml;
  mrd::serialize(header, xml);

  // The file is made in memory, because HDF5 does not recover from a full disk.
  const LibraryTurn turn;
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_fapl_core(access, std::size_t{1} << 22, false);
  const Handle file(H5Fcreate("/dev/null/in-memory", H5F_ACC_TRUNC, H5P_DEFAULT, access));
  std::string group = "/dataset";
  bool failed = Handle(H5Gcreate2(file, group.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)) < 0;
  const mrd::ISMRMRD_Dataset dataset{group.data(), group.data(), file};
  failed = failed || mrd::ismrmrd_write_header(&dataset, xml.str().c_str()) != 0;
  raw.read([&](std::span<const Readout> batch) {
    for (const Readout& readout : batch) {
      const mrd::ISMRMRD_Acquisition acquisition = to_library(raw.acquisitions[readout.index], readout);
      failed = failed || mrd::ismrmrd_append_acquisition(&dataset, &acquisition) != 0;
    }
  });
  failed = failed || H5Fflush(file, H5F_SCOPE_GLOBAL) < 0;
  std::vector<std::byte> bytes(failed ? 0 : std::max<Index>(H5Fget_file_image(file, nullptr, 0), 0));
  if (bytes.empty() || H5Fget_file_image(file, bytes.data(), bytes.size()) < 0) {
    fail(raw.name, "the ISMRMRD file could not be made in memory; write .cfl instead");
  }
  return bytes;
}

}  // namespace eigenstep::io
