#include "mri/maps/support.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/box.hpp"
#include "core/parallel.hpp"

namespace eigenstep {
namespace {

/// samples x nodes: the inverse DFT from a block's axis to the nodes, under a Hann window.
PanelMatrix windowed_dft(Index samples, Index nodes) {
  constexpr double turn = 2 * std::numbers::pi;
  std::vector<Complex> roots(nodes);
  for (Index i = 0; i < nodes; ++i)
    roots[i] = Complex(std::polar(1.0, turn * static_cast<double>(i) / static_cast<double>(nodes)));
  PanelMatrix matrix(samples, nodes);
  for (Index k = 0; k < samples; ++k) {
    // An axis that is sampled whole has no ringing to suppress.
    const double angle = turn * static_cast<double>(k + 1) / static_cast<double>(samples + 1);
    const auto weight = static_cast<float>(samples == nodes ? 1 : 0.5 - 0.5 * std::cos(angle));
    for (Index node = 0; node < nodes; ++node)
      matrix.set(k, node, weight * roots[k * (node + nodes - nodes / 2) % nodes]);
  }
  return matrix;
}

/// Transforms the slowest axis of `values`, and makes it the fastest.
std::vector<Complex> transform_slowest_axis(const std::vector<Complex>& values, const PanelMatrix& dft) {
  const Index lines = std::ssize(values) / dft.rows(), nodes = dft.columns();
  PanelMatrix conjugates(dft.rows(), lines);
  for (Index k = 0; k < dft.rows(); ++k) {
    for (Index line = 0; line < lines; ++line) conjugates.set(k, line, std::conj(values[k * lines + line]));
  }
  std::vector<Complex> result(lines * nodes);
  Buffer<PanelRow> products(lines);
  for (Index first = 0; first < nodes; first += lanes) {
    adjoint_product(conjugates, dft.panel(first / lanes), products.data());
    for (Index line = 0; line < lines; ++line) {
      for (Index node = first; node < std::min(nodes, first + lanes); ++node)
        result[line * nodes + node] = products[line].get(node - first);
    }
  }
  return result;
}

/// The sum of squares of the strongest virtual coils' images, at the nodes.
std::vector<float> low_resolution_energy(const Array& calibration, const Extent& nodes) {
  const Index coils = std::min<Index>(calibration.shape()[axis::coil], 6),
              points = calibration.shape().voxels();
  std::vector<PanelMatrix> transforms;
  for (int d = 2; d >= 0; --d) {
    if (nodes[d] > 1) transforms.push_back(windowed_dft(calibration.shape()[d], nodes[d]));
  }
  std::vector<std::vector<Complex>> images(coils);
  parallel_for(coils, [&](Index coil, int /*thread*/) {
    images[coil].assign(&calibration[coil * points], &calibration[coil * points] + points);
    for (const PanelMatrix& dft : transforms) images[coil] = transform_slowest_axis(images[coil], dft);
  });
  std::vector<float> energy(images[0].size());
  for (const std::vector<Complex>& image : images) {
    for (std::size_t i = 0; i < energy.size(); ++i)
      energy[i] += image[i].real() * image[i].real() + image[i].imag() * image[i].imag();
  }
  return energy;
}

/// Whether `holds` for the offset of each node that is one step away. The grid is periodic.
template <class Predicate>
bool all_neighbours(const Extent& nodes, Index offset, Predicate holds) {
  Index stride = 1;
  for (int d = 0; d < 3; stride *= nodes[d++]) {
    const Index at = offset / stride % nodes[d], wrap = (nodes[d] - 1) * stride;
    if (!holds(at > 0 ? offset - stride : offset + wrap) ||
        !holds(at + 1 < nodes[d] ? offset + stride : offset - wrap))
      return false;
  }
  return true;
}

/// The largest value within `reach` nodes along every axis.
std::vector<float> local_peaks(std::vector<float> values, const Extent& nodes, const Extent& reach) {
  std::vector<float> wider(values.size());
  Index stride = 1;
  for (int d = 0; d < 3; stride *= nodes[d++]) {
    const Index run = stride * nodes[d];
    for (Index step = 0; step < reach[d] && run > stride; ++step, std::swap(values, wider)) {
      for (Index start = 0; start < std::ssize(values); start += run) {
        const float* in = &values[start];
        for (Index i = 0; i < run; ++i) {
          wider[start + i] = std::max({in[(i < stride ? i + run : i) - stride], in[i],
                                       in[(i + stride < run ? i : i - run) + stride]});
        }
      }
    }
  }
  return values;
}

/// Adds the nodes at which the calibration data's image shows the object. Real scans have a haze of up to 2 %
/// of the peak around it, and keeping that would only let in noise.
void add_signal(std::vector<bool>& inside, const Array& calibration, const Extent& nodes) {
  constexpr Index least_trusted_length = 20;
  const std::vector<float> energy = low_resolution_energy(calibration, nodes);
  std::vector<float> ordered = energy;
  const auto background = ordered.begin() + std::ssize(ordered) / 50;
  std::nth_element(ordered.begin(), background, ordered.end());
  const auto level = [&](float share) {
    return std::max(share * share * std::ranges::max(energy), 9 * *background);
  };

  // The image is blurred over about a field of view divided by the block's length.
  Extent reach{};
  bool is_narrow = false;
  for (int d = 0; d < 3; ++d) {
    const Index length = calibration.shape()[d];
    reach[d] = (nodes[d] + length - 1) / length;
    is_narrow = is_narrow || length < std::min(least_trusted_length, nodes[d]);
  }
  // After a narrow block the crop may cut the object anywhere, so all that passes the window's sidelobes
  // stays.
  if (is_narrow) {
    const float least = level(0.015F);
    for (std::size_t node = 0; node < energy.size(); ++node)
      inside[node] = inside[node] || energy[node] > least;
    return;
  }

  // Otherwise only a part of its own does, which the blur beyond a brighter edge is not, with its own edge.
  const float least = level(0.025F);
  std::vector<float> parts = local_peaks(energy, nodes, reach);
  for (std::size_t node = 0; node < energy.size(); ++node) {
    const bool is_cropped_part = !inside[node] && 4 * energy[node] > parts[node];
    const bool is_dim_peak = energy[node] == parts[node] && energy[node] < 16 * least;
    parts[node] = energy[node] > least && (is_cropped_part || is_dim_peak) ? energy[node] : 0;
  }
  for (Index& distance : reach) distance *= 3;
  parts = local_peaks(std::move(parts), nodes, reach);
  for (std::size_t node = 0; node < energy.size(); ++node)
    inside[node] = inside[node] || (parts[node] > 0 && 25 * energy[node] > parts[node]);
}

/// Marks the nodes from which no path within their plane across axis `normal` leads to the plane's edge.
void fill_holes(std::vector<bool>& inside, const Extent& nodes, int normal) {
  const Box box{.extent = nodes};
  const std::array in_plane{(normal + 1) % 3, (normal + 2) % 3};
  if (nodes[in_plane[0]] == 1 || nodes[in_plane[1]] == 1) return;
  std::vector<bool> enclosed(inside.size(), true);
  std::vector<Extent> front;
  const auto reach = [&](const Extent& node) {
    if (inside[box.offset(node)] || !enclosed[box.offset(node)]) return;
    enclosed[box.offset(node)] = false;
    front.push_back(node);
  };
  box.for_each([&](const Extent& node) {
    if (std::ranges::any_of(in_plane, [&](int d) { return node[d] == 0 || node[d] == nodes[d] - 1; }))
      reach(node);
  });
  while (!front.empty()) {
    const Extent node = front.back();
    front.pop_back();
    for (const int d : in_plane) {
      for (const Index step : {-1, 1}) {
        Extent next = node;
        next[d] += step;
        if (next[d] >= 0 && next[d] < nodes[d]) reach(next);
      }
    }
  }
  inside = std::move(enclosed);
}

}  // namespace

void extend_support(CoarseMaps& maps, const Array& calibration, double crop) {
  std::vector<bool> inside(Shape(maps.nodes).size());
  const Index row = 2 * maps.coils(), columns = maps.nodes[0] * maps.nodes[1];
  const auto eigenvalues = [&](Index node) { return maps.planes[node / columns](row, node % columns); };
  for (Index node = 0; node < std::ssize(inside); ++node) inside[node] = eigenvalues(node).real() >= crop;
  add_signal(inside, calibration, maps.nodes);
  for (int normal = 0; normal < 3; ++normal) fill_holes(inside, maps.nodes, normal);

  for (Index node = 0; node < std::ssize(inside); ++node) {
    // A cubic undershoots, so inner nodes just above the crop are raised too.
    const Complex own = eigenvalues(node);
    if (!inside[node] || own.real() >= (1 + crop) / 2) continue;
    if (own.real() < crop ||
        all_neighbours(maps.nodes, node, [&](Index other) -> bool { return inside[other]; }))
      maps.planes[node / columns].set(row, node % columns, {1, own.imag()});
  }
}

}  // namespace eigenstep
