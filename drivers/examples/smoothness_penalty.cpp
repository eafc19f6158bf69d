// SENSE with a penalty on the image's gradient: example_smoothness_penalty kspace image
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

  // ‖A x − y‖² + 0.01 ‖D x‖² is the least-squares problem (A; 0.1 D) x = (y; 0).
  const auto A = sense(*estimate_maps(scan, {.sets = 1}).maps, sampling_mask(kspace));
  const auto stacked = stack(A, 0.1F * finite_differences(A.input(), {0, 1, 2}));
  Array data(stacked.output()), image(stacked.input());
  std::copy(kspace.begin(), kspace.end(), data.begin());

  const Result result = cg(stacked, data, image, {.tolerance = 1e-5});
  std::cout << result.summary() << '\n';
  write_array(argv[2], image);
  return result.converged() ? 0 : 1;
} catch (const eigenstep::Error& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
