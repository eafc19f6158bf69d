// SENSE from plain operators: example_sense_from_parts kspace image
#include <eigenstep/io.hpp>
#include <eigenstep/maps.hpp>
#include <eigenstep/mri_operators.hpp>
#include <eigenstep/solver.hpp>

#include <iostream>

int main(int argc, char** argv) try {
  using namespace eigenstep;
  if (argc != 3) throw Error("give the k-space's file, and then the image's");
  const Scan scan = read_scan(argv[1]);
  const Array kspace = Array::copy_of(*scan.kspace);

  const auto S = coil_maps(*estimate_maps(scan, {.sets = 1}).maps);
  const auto F = fft(S.output(), {0, 1, 2});
  const auto P = sampling(sampling_mask(kspace), S.output());
  const auto A = P * F * S;

  // Minimises ‖A x − y‖² + λ‖x‖².
  Array image(A.input());
  const Result result = cg(A, kspace, image, {.tolerance = 1e-6, .lambda = 0.01});
  std::cout << result.summary() << '\n';
  write_array(argv[2], image);
  return result.converged() ? 0 : 1;
} catch (const eigenstep::Error& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
