// The file that support/matrices.py writes for the peers: the count of rows and of entries, the values, the
// rows' starts and the columns.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <stdexcept>
#include <string>

struct CompressedRows {
  explicit CompressedRows(const std::string& path) {
    const int file = open(path.c_str(), O_RDONLY);
    size = lseek(file, 0, SEEK_END);
    bytes = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file, 0);
    if (bytes == MAP_FAILED) throw std::runtime_error("cannot read " + path);
    close(file);
    const int* header = static_cast<const int*>(bytes);
    rows = header[0];
    entries = header[1];
    values = reinterpret_cast<const double*>(header + 2);
    starts = reinterpret_cast<const int*>(values + entries);
    columns = starts + rows + 1;
  }

  ~CompressedRows() { munmap(bytes, size); }

  void* bytes;
  std::size_t size;
  int rows, entries;
  const double* values;
  const int *starts, *columns;
};
