#pragma once

#include <eigenstep/types.hpp>

namespace eigenstep::test {

/// The calls of operator new, on any thread, while `work` runs.
Index allocations_during(FunctionRef<void()> work);

}  // namespace eigenstep::test
