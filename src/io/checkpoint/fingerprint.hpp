// What ties a checkpoint to its job: the options that decide the result, and the contents of the inputs.
#pragma once

#include <eigenstep/archive.hpp>

#include <map>
#include <string>

namespace eigenstep::io {

/// From a name, such as "--tol" or "KSPACE", to a value or to the checksums of files.
using Fingerprint = std::map<std::string, std::string>;

void archive_fingerprint(Archive& archive, Fingerprint& fingerprint);

/// Such as "--tol was 1e-06 and is now 0.001". Empty if they are equal.
std::string describe_difference(const Fingerprint& stored, const Fingerprint& present);

/// A job's options and inputs. Reading the inputs again takes time, which a run that never saves or resumes
/// should not spend, so their checksums wait until they are asked for.
class JobIdentity {
 public:
  void add_option(const std::string& name, const std::string& value);
  /// An input that is no file, such as a generator's name, counts by that name.
  void add_input(const std::string& name, const std::string& path);

  /// Every rank of `ranks` must call it. Throws Error if an input has changed since it was added.
  Fingerprint fingerprint(const Communicator& ranks) const;

 private:
  struct Input {
    std::string name, path;
    /// Its size, and when it was last written.
    std::array<Index, 3> stamp;
  };

  Fingerprint options_;
  std::vector<Input> inputs_;
};

}  // namespace eigenstep::io
