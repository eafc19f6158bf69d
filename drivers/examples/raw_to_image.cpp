// From a scanner's raw file to an image: example_raw_to_image scan.h5 image.nii
#include <eigenstep/io.hpp>
#include <eigenstep/recon.hpp>

#include <iostream>

int main(int argc, char** argv) {
  try {
    if (argc != 3) throw eigenstep::Error("give the scan's file, and then the image's");
    const eigenstep::Scan scan = eigenstep::read_scan(argv[1]);
    const eigenstep::Reconstruction done = eigenstep::reconstruct(scan);
    eigenstep::write_array(argv[2], done.image, {.geometry = scan.geometry});
    std::cout << done.result.summary() << '\n';
    return done.result.converged() ? 0 : 1;
  } catch (const eigenstep::Error& error) {
    std::cerr << error.what() << '\n';
    return 2;
  }
}
