// For `./run bench twix`: opens a scan, and reads all of its k-space in the pieces that a reconstruction
// takes.
#include <eigenstep/io.hpp>

#include <algorithm>
#include <iostream>
#include <vector>

#include "core/parallel.hpp"

int main(int count, char** words) try {
  using namespace eigenstep;
  if (count != 2) throw Error("usage: twix_bench FILE");
  const Scan scan = read_scan(words[1]);
  const Shape& shape = scan.kspace->shape();
  const Index line_size = shape[0] * shape.channels(), lines = shape[1] * shape[2];
  const Index step = std::clamp<Index>((1 << 15) / line_size, 1, lines);
  std::vector<std::vector<Complex>> pieces(available_threads(), std::vector<Complex>(step * line_size));
  parallel_for(shape.images(), [&](Index image, int thread) {
    for (Index first = 0; first < lines; first += step)
      scan.kspace->read(image, first, std::min(step, lines - first), pieces[thread].data());
  });
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
