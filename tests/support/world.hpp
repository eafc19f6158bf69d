#pragma once

#include <eigenstep/communicator.hpp>

namespace eigenstep::test {

/// All ranks under mpirun, and this process alone otherwise.
const Communicator& world();

}  // namespace eigenstep::test
