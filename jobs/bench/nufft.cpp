// Times nufft alone, for nufft.py: nufft_bench FOLDER
// It reads FOLDER's kspace, traj and maps, takes the maps as the images to transform, writes both results
// there, and prints the least seconds of the plan, the forward transform and the adjoint.
#include "fourier/nufft.hpp"

#include <eigenstep/io.hpp>

#include <algorithm>
#include <cmath>
#include <iostream>

#include "core/stopwatch.hpp"

namespace {

using namespace eigenstep;

double least_seconds(FunctionRef<void()> work) {
  double least = INFINITY;
  for (int repeat = 0; repeat < 3; ++repeat) {
    const Stopwatch watch;
    work();
    least = std::min(least, watch.seconds());
  }
  return least;
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 2) {
    std::cerr << "usage: nufft_bench FOLDER\n";
    return 2;
  }
  const std::string folder = arguments[1];
  const auto load = [&](const char* name) { return Array::copy_of(*open_array(folder + '/' + name)); };
  const Array trajectory = load("traj"), images = load("maps"), samples = load("kspace");
  const Index coils = images.shape()[axis::coil];
  Array forward(samples.shape()), adjoint(images.shape());

  std::optional<Nufft> nufft;
  std::cout << least_seconds([&] { nufft.emplace(trajectory, images.shape().extent()); }) << ' '
            << least_seconds([&] { nufft->forward(images.data(), coils, forward.data()); }) << ' '
            << least_seconds([&] { nufft->adjoint(samples.data(), coils, adjoint.data()); }) << '\n';
  write_array(folder + "/forward", forward);
  write_array(folder + "/adjoint", adjoint);
}
