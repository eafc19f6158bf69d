// The k-space argument and its options, for every subcommand that reads a scan.
#pragma once

#include <eigenstep/io.hpp>

#include <memory>
#include <string>
#include <vector>

#include "common/arguments.hpp"
#include "common/job.hpp"

namespace eigenstep::cli {

class ScanInput {
 public:
  /// Adds --axes, --variable, --traj, --size and the like. The subcommand declares the file itself.
  void declare(Arguments& arguments);
  /// Adds --maps and --maps-variable.
  void declare_maps(Arguments& arguments);

  /// The scan, with any trajectory in cycles per field of view. It neither prints nor communicates.
  Scan read(const std::string& path) const;
  /// Reads the scan on every rank, and puts its shape and each step of its preparation in the summary and the
  /// report.
  Scan load_scan(Job& job, const std::string& path) const;
  /// The maps from --maps, or null.
  std::shared_ptr<const ArraySource> load_maps(Job& job, const Scan& scan) const;

  /// What the arguments amount to.
  ScanOptions options() const;

 private:
  ScanOptions options_;
  std::vector<Index> size_;
  bool no_whitening_ = false;
  std::string unit_ = "auto";
  std::string maps_, maps_variable_;
};

/// For writing the scan's image to `image`. The summary says where a sidecar goes, or why there is none.
WriteOptions image_options(Job& job, const Scan& scan, const std::string& image);

/// Such as "230 x 180, 8 coils, 2 echoes".
std::string describe_scan(const Scan& scan);

}  // namespace eigenstep::cli
