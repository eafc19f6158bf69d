#include "io/arrays/nifti.hpp"

#include <zlib.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "io/arrays/nifti_header.hpp"
#include "io/arrays/streaming.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

/// The header, and four zeros that say that no extension follows.
struct Preamble {
  NiftiHeader header;
  std::array<char, 4> extension;
};
static_assert(sizeof(Preamble) == 352);

/// Both of NIfTI's descriptions of the orientation, since readers differ in which they trust.
void orient(NiftiHeader& header, const VoxelToPatient& affine) {
  header.sform_code = NiftiHeader::scanner_coordinates;
  std::copy(affine[0].begin(), affine[0].end(), header.srow_x.begin());
  std::copy(affine[1].begin(), affine[1].end(), header.srow_y.begin());
  std::copy(affine[2].begin(), affine[2].end(), header.srow_z.begin());

  VoxelToPatient r = affine;
  for (int j = 0; j < 3; ++j) {
    const double length = std::hypot(affine[0][j], affine[1][j], affine[2][j]);
    for (auto& row : r) row[j] /= length;
  }
  double determinant = 0;
  for (int j = 0; j < 3; ++j) {
    determinant += r[0][j] * (r[1][(j + 1) % 3] * r[2][(j + 2) % 3] - r[1][(j + 2) % 3] * r[2][(j + 1) % 3]);
  }
  // A quaternion describes only a rotation. A reflection goes into pixdim[0], and a shear cannot be told.
  if (!(std::abs(determinant) > 0.9999)) return;
  header.pixdim[0] = determinant < 0 ? -1 : 1;
  for (auto& row : r) row[2] *= header.pixdim[0];

  // For the quaternion q of the rotation r, this matrix is 4 q qᵀ. Its largest row gives q most accurately.
  const std::array<std::array<double, 4>, 4> outer{
      {{1 + r[0][0] + r[1][1] + r[2][2], r[2][1] - r[1][2], r[0][2] - r[2][0], r[1][0] - r[0][1]},
       {r[2][1] - r[1][2], 1 + r[0][0] - r[1][1] - r[2][2], r[0][1] + r[1][0], r[0][2] + r[2][0]},
       {r[0][2] - r[2][0], r[0][1] + r[1][0], 1 - r[0][0] + r[1][1] - r[2][2], r[1][2] + r[2][1]},
       {r[1][0] - r[0][1], r[0][2] + r[2][0], r[1][2] + r[2][1], 1 - r[0][0] - r[1][1] + r[2][2]}}};
  int best = 0;
  for (int i = 1; i < 4; ++i) best = outer[i][i] > outer[best][best] ? i : best;
  const std::array<double, 4>& q = outer[best];
  const double scale = (q[0] < 0 ? -1 : 1) / std::hypot(q[0], std::hypot(q[1], q[2], q[3]));
  header.qform_code = NiftiHeader::scanner_coordinates;
  header.quatern_b = static_cast<float>(scale * q[1]);
  header.quatern_c = static_cast<float>(scale * q[2]);
  header.quatern_d = static_cast<float>(scale * q[3]);
  header.qoffset_x = header.srow_x[3];
  header.qoffset_y = header.srow_y[3];
  header.qoffset_z = header.srow_z[3];
}

Preamble describe(const std::string& path, const Shape& shape, const AxisList& order,
                  const WriteOptions& options) {
  const Geometry& geometry = options.geometry;
  constexpr Index most_axes = 7, longest = std::numeric_limits<short>::max();
  const bool too_long =
      std::any_of(order.begin(), order.end(), [&](int axis) { return shape[axis] > longest; });
  if (std::ssize(order) > most_axes || too_long) {
    fail(path, "an array of {} is past NIfTI's limit of {} axes of {}; write .npy or .cfl instead",
         shape.to_string(), most_axes, longest);
  }
  Preamble preamble{};
  NiftiHeader& header = preamble.header;
  header.sizeof_hdr = sizeof(header);
  header.dim[0] = static_cast<short>(order.size());
  for (Index i = 0; i < most_axes; ++i) {
    header.dim[i + 1] = static_cast<short>(i < std::ssize(order) ? shape[order[i]] : 1);
  }
  std::fill(std::begin(header.pixdim), std::end(header.pixdim), 1);
  header.datatype = NiftiHeader::float32;
  header.bitpix = 32;
  header.vox_offset = sizeof(Preamble);
  header.scl_slope = 1;
  fmt::format("eigenstep {}", version()).copy(header.descrip.data(), header.descrip.size() - 1);
  std::copy_n("n+1", 4, header.magic.data());
  if (geometry.voxel_size) {
    std::copy_n(geometry.voxel_size->begin(), 3, &header.pixdim[1]);
    header.xyzt_units = NiftiHeader::millimetres;
  }
  if (geometry.voxel_to_patient) orient(header, *geometry.voxel_to_patient);
  // In EPI a repetition is a whole frame. In other sequences it is one line, and the frames' times are not
  // known.
  const auto repetition = options.parameters.find("RepetitionTime"),
             sequence = options.parameters.find("ScanningSequence");
  if (shape[axis::time] > 1 && repetition != options.parameters.end() &&
      sequence != options.parameters.end() && sequence->second == ScanParameters::mapped_type("EP") &&
      std::holds_alternative<double>(repetition->second)) {
    header.pixdim[4] = static_cast<float>(std::get<double>(repetition->second));
    header.xyzt_units |= NiftiHeader::seconds;
  }
  return preamble;
}

/// Writes the whole of `plain` to `file` as a gzip stream.
void compress(const InputFile& plain, OutputFile& file) {
  constexpr int gzip_window = 16 + MAX_WBITS, memory_level = 8;
  z_stream stream{};
  // Floats hardly repeat but for runs of zeros, so a search for longer matches would cost time for nothing.
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, gzip_window, memory_level, Z_RLE) != Z_OK) {
    fail(file.path(), "there is not enough memory to compress it");
  }
  const std::unique_ptr<z_stream, int (*)(z_stream*)> release(&stream, deflateEnd);
  std::vector<std::byte> in(1 << 18), out(1 << 18);
  for (Index offset = 0; offset < plain.size();) {
    in.resize(std::min(std::ssize(in), plain.size() - offset));
    plain.read_at(offset, in);
    offset += std::ssize(in);
    stream.next_in = reinterpret_cast<Bytef*>(in.data());
    stream.avail_in = static_cast<uInt>(in.size());
    do {
      stream.next_out = reinterpret_cast<Bytef*>(out.data());
      stream.avail_out = static_cast<uInt>(out.size());
      deflate(&stream, offset == plain.size() ? Z_FINISH : Z_NO_FLUSH);
      file.append(std::span(out).first(out.size() - stream.avail_out));
    } while (stream.avail_out == 0);
  }
}

}  // namespace

void write_nifti(OutputFile& file, const ArraySource& array, const WriteOptions& options) {
  const Shape& shape = array.shape();
  AxisList order{axis::read, axis::phase1, shape[axis::phase2] > 1 ? axis::phase2 : axis::slice};
  if (shape[axis::time] > 1) order.push_back(axis::time);
  for (int axis = axis::coil; axis < axis::count; ++axis) {
    if (shape[axis] > 1 && axis != order[2] && axis != axis::time) order.push_back(axis);
  }
  const Preamble preamble = describe(file.path(), shape, order, options);
  const auto write_plain = [&](OutputFile& target) {
    target.append(std::as_bytes(std::span(&preamble, 1)));
    write_elements(target, sizeof(preamble), array, options.real ? Part::real : Part::magnitude, order);
  };
  if (extension_of(file.path()) != ".gz") return write_plain(file);
  // The elements arrive in no order, so they go to a second temporary file, which is never committed.
  Outputs scratch;
  OutputFile& plain = scratch.add(file.path());
  write_plain(plain);
  compress(InputFile(plain.temporary_path()), file);
}

}  // namespace eigenstep::io
