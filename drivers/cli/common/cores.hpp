#pragma once

#include <eigenstep/communicator.hpp>

namespace eigenstep::cli {

/// The cores that this rank can keep busy, and at least 1: those it is bound to, shared fairly with the other
/// ranks on its node, and within its container's quota. All ranks must call it.
int usable_cores(const Communicator& world);

/// Starts OpenMP's threads, each on a core of its own, and then leaves them free to move. Linux may start a
/// thread on its parent's core, where it waits for milliseconds while the parent spins.
void spread_threads(int threads);

}  // namespace eigenstep::cli
