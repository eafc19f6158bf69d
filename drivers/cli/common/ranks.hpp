// The command's use of MPI itself: starting it, and ending all ranks with one exit code and one message.
#pragma once

#include <eigenstep/communicator.hpp>

#include <string>

#include "common/job.hpp"
#include "common/launcher.hpp"

namespace eigenstep::cli {

class Ranks {
 public:
  explicit Ranks(Launch launch = {}) : launch_(launch) {}

  /// Starts MPI only if a launcher started several processes, since MPI_Init takes longer than most jobs.
  /// A launch allows only one start, so a request for help or the version does without. A library
  /// that needs MPI gets it `even_alone`.
  void start(bool even_alone = false);

  /// Throws Error if the launched processes could not be joined: each would write the same files.
  const Communicator& world() const;

  /// Whether this is the process that prints.
  bool is_first() const { return launch_.speaks; }

  /// Waits for the other ranks, prints the first failure among them, ends MPI and returns the common code.
  /// If some ranks fail while others wait for them, it prints one message and aborts them all.
  ExitCode leave(ExitCode code, const std::string& failure);

 private:
  Launch launch_;
  bool has_started_ = false;
  Communicator world_;
};

}  // namespace eigenstep::cli
