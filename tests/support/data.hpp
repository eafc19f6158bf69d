// Real scans and matrices lie outside the project. A test that needs them is skipped where they are absent.
#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <string>

namespace eigenstep::test {

inline std::string data_file(const std::string& name) {
  const char* folder = std::getenv("EIGENSTEP_TEST_DATA");
  return std::string(folder != nullptr ? folder : "") + '/' + name;
}

}  // namespace eigenstep::test

#define SKIP_WITHOUT_DATA(name)                                   \
  if (!std::filesystem::exists(eigenstep::test::data_file(name))) \
  GTEST_SKIP() << "the folder EIGENSTEP_TEST_DATA has no " << (name)
