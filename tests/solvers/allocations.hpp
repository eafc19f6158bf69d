#pragma once

#include <eigenstep/types.hpp>

namespace eigenstep::test {

/// The calls of operator new in this program so far.
Index allocations();

}  // namespace eigenstep::test
