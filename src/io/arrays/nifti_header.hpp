// The header of a NIfTI-1 file, with the standard's own names.
#pragma once

#include <array>
#include <cstdint>

namespace eigenstep::io {

struct NiftiHeader {
  static constexpr std::int16_t float32 = 16, scanner_coordinates = 1;
  static constexpr char millimetres = 2, seconds = 8;

  std::int32_t sizeof_hdr;
  std::array<char, 36> unused_and_dim_info;
  std::array<std::int16_t, 8> dim;
  std::array<float, 3> intent_p;
  std::int16_t intent_code, datatype, bitpix, slice_start;
  std::array<float, 8> pixdim;
  float vox_offset, scl_slope, scl_inter;
  std::int16_t slice_end;
  char slice_code, xyzt_units;
  float cal_max, cal_min, slice_duration, toffset;
  std::int32_t glmax, glmin;
  std::array<char, 80> descrip;
  std::array<char, 24> aux_file;
  std::int16_t qform_code, sform_code;
  float quatern_b, quatern_c, quatern_d, qoffset_x, qoffset_y, qoffset_z;
  std::array<float, 4> srow_x, srow_y, srow_z;
  std::array<char, 16> intent_name;
  std::array<char, 4> magic;
};

}  // namespace eigenstep::io
