#pragma once

#include <eigenstep/types.hpp>

#include <string>

namespace eigenstep::test {

/// The message of the Error that `work` throws.
inline std::string error_of(FunctionRef<void()> work) {
  try {
    work();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

}  // namespace eigenstep::test
