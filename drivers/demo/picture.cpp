// The last step of `./run demo`: draws the aliased image, both reconstructions and the truth side by side.
#include "io/pictures/picture.hpp"

#include <fmt/format.h>

#include <eigenstep/io.hpp>

#include "fourier/fft.hpp"

namespace eigenstep {
namespace {

/// Aᴴy = Σ_c conj(S_c) Fᴴ y_c: the image if the missing lines are taken as zero.
Array aliased_image(Array kspace, const Array& maps) {
  centred_dft(kspace, Direction::inverse);
  Array image(Shape(kspace.shape().extent()));
  for (Index i = 0; i < kspace.size(); ++i) image[i % image.size()] += std::conj(maps[i]) * kspace[i];
  return image;
}

/// The title, with ‖image − truth‖ / ‖truth‖.
std::string caption(const char* title, const Array& image, const Array& truth) {
  double error = 0;
  double whole = 0;
  for (Index i = 0; i < truth.size(); ++i) {
    error += std::norm(image[i] - truth[i]);
    whole += std::norm(truth[i]);
  }
  return fmt::format("{}: {:.1f}% error", title, 100 * std::sqrt(error / whole));
}

void draw(const std::string& folder, const std::string& picture) {
  const auto read = [&](const char* name) { return Array::copy_of(*open_array(folder + '/' + name)); };
  Array kspace = read("kspace");
  const Array maps = read("maps");
  const Array tikhonov = read("tikhonov");
  const Array wavelet = read("wavelet");
  const Array truth = read("truth");
  const Shape grid(kspace.shape().extent());
  if (maps.shape() != kspace.shape() || tikhonov.shape() != grid || wavelet.shape() != grid ||
      truth.shape() != grid) {
    throw Error(folder + ": kspace, maps, the images and truth are not of one scan");
  }
  const Array aliased = aliased_image(std::move(kspace), maps);

  const std::array panels = {io::Panel{&aliased, caption("Aliased", aliased, truth)},
                             io::Panel{&tikhonov, caption("Tikhonov", tikhonov, truth)},
                             io::Panel{&wavelet, caption("Wavelet", wavelet, truth)},
                             io::Panel{&truth, "Truth"}};
  io::Outputs outputs;
  // The skull is 1. A window to 0.5 shows the faint ellipses inside it.
  io::write_picture(outputs.add(picture), panels, {.window = {{0, 0.5}}});
  outputs.commit();
}

}  // namespace
}  // namespace eigenstep

int main(int argc, char** argv) {
  try {
    if (argc != 3) throw eigenstep::Error("usage: demo_picture FOLDER PICTURE.png");
    eigenstep::draw(argv[1], argv[2]);
    return 0;
  } catch (const std::exception& error) {
    fmt::print(stderr, "demo_picture: {}\n", error.what());
    return 2;
  }
}
