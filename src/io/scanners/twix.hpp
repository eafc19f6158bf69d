// Siemens raw data ("twix", .dat) of the VB, VD, VE and XA software lines.
#pragma once

#include <memory>

#include "io/acquisitions/acquisitions.hpp"
#include "io/bytes/input_file.hpp"

namespace eigenstep::io {

class TwixFile {
 public:
  /// Reads only the table of measurements.
  explicit TwixFile(const std::string& path);

  /// A VB file has one measurement. Later ones may have adjustments before the scan itself.
  bool is_vb() const { return is_vb_; }
  Index measurements() const { return std::ssize(starts_); }

  /// Reads the protocol and the readouts' headers of a measurement, counted from 0. The samples stay in the
  /// file, which stays open for as long as the result lives.
  RawData open(Index measurement) const;

 private:
  std::shared_ptr<const InputFile> file_;
  bool is_vb_ = false;
  /// In bytes.
  std::vector<Index> starts_;
};

}  // namespace eigenstep::io
