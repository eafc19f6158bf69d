#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/memory.hpp"
#include "io/arrays/nifti.hpp"
#include "io/arrays/nifti_header.hpp"
#include "io/bytes/byte_stream.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

ByteStream nifti_stream(const InputFile& file) {
  return {file, 0, file.size(), is_gzip(file.head(2)) ? Compression::gzip : Compression::none};
}

/// The fields that are read, in this machine's order of bytes.
struct StoredHeader {
  explicit StoredHeader(const InputFile& file) {
    const Index size = nifti_stream(file).read(std::as_writable_bytes(std::span(&fields, 1)));
    is_swapped = fields.sizeof_hdr != sizeof(fields);
    const auto turn = [&](auto* first, Index count = 1) {
      for (Index i = 0; is_swapped && i < count; ++i)
        std::ranges::reverse(std::as_writable_bytes(std::span(first + i, 1)));
    };
    for (std::int16_t* one : {&fields.datatype, &fields.qform_code, &fields.sform_code}) turn(one);
    for (float* one :
         {&fields.vox_offset, &fields.scl_slope, &fields.scl_inter, &fields.quatern_b, &fields.quatern_c,
          &fields.quatern_d, &fields.qoffset_x, &fields.qoffset_y, &fields.qoffset_z})
      turn(one);
    for (float* row : {fields.srow_x.data(), fields.srow_y.data(), fields.srow_z.data()}) turn(row, 4);
    turn(&fields.sizeof_hdr);
    turn(fields.dim.data(), 8);
    turn(fields.pixdim.data(), 8);
    if (size != sizeof(fields) || fields.sizeof_hdr != sizeof(fields) ||
        std::memcmp(fields.magic.data(), "n+1", 4) != 0)
      fail(file.path(), "is not a NIfTI-1 file with its header and its voxels together; save it as one");
    const bool has_lengths = fields.dim[0] >= 1 && fields.dim[0] <= 7 &&
                             std::all_of(fields.dim.begin() + 1, fields.dim.begin() + 1 + fields.dim[0],
                                         [](int n) { return n > 0; });
    if (!has_lengths || !(fields.vox_offset >= sizeof(fields) && fields.vox_offset < 1e9F))
      fail(file.path(), "its NIfTI header is damaged; copy or save the file again");
  }

  NiftiHeader fields{};
  bool is_swapped;
};

NumberType nifti_type(const std::string& path, const StoredHeader& header) {
  using enum NumberType::Kind;
  // By the standard's codes.
  constexpr std::array<std::pair<int, NumberType>, 12> types{{{2, {unsigned_integer, 1}},
                                                              {512, {unsigned_integer, 2}},
                                                              {768, {unsigned_integer, 4}},
                                                              {1280, {unsigned_integer, 8}},
                                                              {256, {signed_integer, 1}},
                                                              {4, {signed_integer, 2}},
                                                              {8, {signed_integer, 4}},
                                                              {1024, {signed_integer, 8}},
                                                              {16, {real, 4}},
                                                              {64, {real, 8}},
                                                              {32, {complex, 8}},
                                                              {1792, {complex, 16}}}};
  for (const auto& [code, type] : types) {
    if (code == header.fields.datatype) return {type.kind, type.bytes, header.is_swapped};
  }
  fail(path, "has the NIfTI data type {}, which is not read; save it as float32", header.fields.datatype);
}

}  // namespace

StoredArray open_nifti(const std::string& path) {
  const auto file = std::make_shared<const InputFile>(path);
  const StoredHeader header(*file);
  StoredArray stored{
      .name = path,
      .lengths = {header.fields.dim.begin() + 1, header.fields.dim.begin() + 1 + header.fields.dim[0]},
      .type = nifti_type(path, header)};
  stored.open = [file, fields = header.fields, type = stored.type, count = stored.elements()] {
    require_memory(static_cast<double>(count) * sizeof(Complex), file->path() + ": its voxels");
    const auto values = std::make_shared<Array>(Shape{count});
    ByteStream stream = nifti_stream(*file);
    stream.skip(static_cast<Index>(fields.vox_offset));
    std::vector<std::byte> bytes;
    for (Index done = 0, size = 0; done < count; done += size) {
      size = std::min<Index>(1 << 14, count - done);
      bytes.resize(size * type.bytes);
      if (stream.read(bytes) < std::ssize(bytes))
        fail(file->path(), "is cut short; copy or save the file again");
      decode(type, bytes, values->data() + done);
    }
    if (std::isnormal(fields.scl_slope)) {
      for (Complex& value : *values)
        value = fields.scl_slope * value + (std::isfinite(fields.scl_inter) ? fields.scl_inter : 0);
    }
    return read_from(values);
  };
  return stored;
}

std::optional<VoxelToPatient> read_nifti_orientation(const std::string& path) {
  const NiftiHeader h = StoredHeader(InputFile(path)).fields;
  VoxelToPatient map{};
  if (h.sform_code > 0) {
    std::ranges::copy(h.srow_x, map[0].begin());
    std::ranges::copy(h.srow_y, map[1].begin());
    std::ranges::copy(h.srow_z, map[2].begin());
    return map;
  }
  if (h.qform_code <= 0) return {};
  // The rotation of a unit quaternion (a, v) is (a² − |v|²) I + 2 v vᵀ + 2 a [v]×.
  const std::array<double, 3> v{h.quatern_b, h.quatern_c, h.quatern_d},
      origin{h.qoffset_x, h.qoffset_y, h.qoffset_z};
  const double square = std::min(1.0, v[0] * v[0] + v[1] * v[1] + v[2] * v[2]), a = std::sqrt(1 - square);
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) {
      const double rest = i == j ? 1 - 2 * square : 2 * a * v[3 - i - j] * (j == (i + 1) % 3 ? -1 : 1);
      map[i][j] = (rest + 2 * v[i] * v[j]) * h.pixdim[j + 1] * (j == 2 && h.pixdim[0] < 0 ? -1 : 1);
    }
    map[i][3] = origin[i];
  }
  return map;
}

}  // namespace eigenstep::io
