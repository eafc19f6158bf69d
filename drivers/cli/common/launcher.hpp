// What the environment says of how this process was started.
#pragma once

namespace eigenstep::cli {

struct Launch {
  static constexpr int unknown_size = 0;

  int rank = 0;
  int size = 1;
  /// Whether the launcher offers MPI a way to join its processes.
  bool can_join = true;
  /// Whether this process prints for them all, as long as MPI has not joined them.
  bool speaks = true;
};

/// Throws Error if EIGENSTEP_MPI is neither on nor off.
Launch find_launch();

}  // namespace eigenstep::cli
