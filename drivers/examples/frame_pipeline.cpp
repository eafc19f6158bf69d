// A frame-by-frame pipeline: set up once, then reconstruct from and into your own memory.
#include <eigenstep/reconstructor.hpp>

#include <iostream>
#include <numbers>

using namespace eigenstep;
constexpr Index side = 64, coils = 4, points = side * side;

/// Stands in for a scanner. A spot at the image's centre has flat k-space: its value times each coil's map
/// there, over the DFT's √points.
void acquire(float brightness, const Array& maps, std::vector<Complex>& kspace) {
  for (Index coil = 0; coil < coils; ++coil) {
    const Complex sample = brightness * maps[coil * points + side / 2 * side + side / 2] / float{side};
    std::fill_n(kspace.begin() + coil * points, points, sample);
  }
}

int main() {
  // Arrays have the readout fastest, then the lines, then the coils.
  Array maps(Shape{side, side, 1, coils});
  std::vector<std::uint8_t> sampled(points);
  for (Index point = 0; point < points; ++point) {
    const Index line = point / side;
    sampled[point] = line % 2 == 0;
    for (Index coil = 0; coil < coils; ++coil) {
      maps[coil * points + point] =
          std::polar(0.5F, 5 * std::numbers::pi_v<float> * (coil * line) / (2 * side));
    }
  }

  Reconstructor reconstructor(maps, sampled, {.lambda = 1e-4});

  std::vector<Complex> kspace(points * coils), image(points);
  for (const float brightness : {1.0F, 1.1F, 1.2F}) {
    acquire(brightness, maps, kspace);
    const Result result = reconstructor.reconstruct(kspace, image, Reconstructor::Start::from_last_image);
    const float spot = std::abs(image[side / 2 * side + side / 2]);
    std::cout << "spot " << spot << ": " << result.summary() << '\n';
    if (!result.converged() || std::abs(spot - brightness) > 1e-2) return 1;
  }
}
