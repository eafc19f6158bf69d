#include "io/pictures/picture.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "io/arrays/streaming.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/pictures/canvas.hpp"

namespace eigenstep::io {
namespace {

using Window = std::array<double, 2>;

/// One panel: planes of rows x columns magnitudes, each shown as a tile of height x width pixels.
struct Mosaic {
  Index rows = 1, columns = 1, planes = 1;
  Index height = 1, width = 1;
  Index tiles_across = 1;
  Buffer<float> magnitudes;

  Index total_width() const { return tiles_across * width; }
  Index total_height() const { return (planes + tiles_across - 1) / tiles_across * height; }
};

Mosaic lay_out(const Shape& shape, const Geometry& geometry) {
  int down = axis::read, across = axis::phase1;
  if (shape[axis::phase2] > 1 && (shape[down] == 1 || shape[across] == 1)) {
    down = shape[down] == 1 ? axis::phase1 : axis::read;
    across = axis::phase2;
  }
  Mosaic mosaic{.rows = shape[down], .columns = shape[across]};
  mosaic.planes = shape.size() / (mosaic.rows * mosaic.columns);

  // The coarser axis is stretched to the finer one's spacing.
  constexpr double most_stretch = 16;
  double aspect = geometry.voxel_size ? (*geometry.voxel_size)[down] / (*geometry.voxel_size)[across] : 1;
  aspect = aspect > 0 ? std::clamp(aspect, 1 / most_stretch, most_stretch) : 1;
  mosaic.height = std::lround(static_cast<double>(mosaic.rows) * std::max(aspect, 1.0));
  mosaic.width = std::lround(static_cast<double>(mosaic.columns) / std::min(aspect, 1.0));
  mosaic.tiles_across = std::lround(std::ceil(std::sqrt(mosaic.planes)));
  return mosaic;
}

Buffer<float> magnitudes_of(const ArraySource& array) {
  Buffer<float> magnitudes(array.shape().size());
  for_each_run(array, [&](Index first, std::span<const Complex> values) {
    for (const Complex value : values) magnitudes[first++] = part_of(value, Part::magnitude);
  });
  return magnitudes;
}

/// A few bright voxels, such as those of a vessel, must not darken all the rest.
Window automatic_window(std::span<const Mosaic> mosaics) {
  constexpr Index most_samples = Index{1} << 17;
  std::vector<float> samples;
  for (const Mosaic& mosaic : mosaics) {
    const Index size = mosaic.magnitudes.size();
    for (Index i = 0; i < std::min(size, most_samples); ++i) {
      const float value =
          mosaic.magnitudes[size <= most_samples ? i : static_cast<Index>(random_bits(0, i) % size)];
      if (value > 0 && std::isfinite(value)) samples.push_back(value);
    }
  }
  if (samples.empty()) return {0, 1};
  const auto top = samples.begin() + std::ssize(samples) * 995 / 1000;
  std::nth_element(samples.begin(), top, samples.end());
  return {0, *top};
}

/// From black to white, in greys or through purple and orange. Either way the lightness rises steadily.
std::array<Colour, 256> make_palette(bool coloured) {
  constexpr std::array<Colour, 6> stops{
      {{0, 0, 0}, {50, 20, 115}, {150, 40, 120}, {230, 90, 60}, {250, 180, 50}, {255, 255, 215}}};
  constexpr int step = 255 / (stops.size() - 1);
  std::array<Colour, 256> palette{};
  for (int level = 0; level < 256; ++level) {
    const int stop = std::min(level, 254) / step, past = level - stop * step;
    for (int c = 0; c < 3; ++c) {
      palette[level][c] =
          coloured ? (stops[stop][c] * (step - past) + stops[stop + 1][c] * past) / step : level;
    }
  }
  return palette;
}

/// Linear interpolation between two voxels.
struct Blend {
  Index before, after;
  float weight;
};

std::vector<Blend> stretch(Index voxels, Index pixels) {
  std::vector<Blend> blends;
  for (Index pixel = 0; pixel < pixels; ++pixel) {
    const double position = std::max(0.0, (pixel + 0.5) * static_cast<double>(voxels) / pixels - 0.5);
    const auto before = static_cast<Index>(position);
    const auto weight = static_cast<float>(position - static_cast<double>(before));
    blends.push_back({before, weight > 0 ? std::min(before + 1, voxels - 1) : before, weight});
  }
  return blends;
}

void draw_mosaic(Canvas& canvas, Index left, Index top, const Mosaic& mosaic, const Window& window,
                 const std::array<Colour, 256>& palette) {
  const std::vector<Blend> down = stretch(mosaic.rows, mosaic.height),
                           across = stretch(mosaic.columns, mosaic.width);
  const double gain = 255 / (window[1] - window[0]);
  parallel_for(mosaic.planes, [&](Index plane, int) {
    const float* values = &mosaic.magnitudes[plane * mosaic.rows * mosaic.columns];
    const Index x0 = left + plane % mosaic.tiles_across * mosaic.width;
    const Index y0 = top + plane / mosaic.tiles_across * mosaic.height;
    for (Index y = 0; y < mosaic.height; ++y) {
      const auto in_column = [&](Index column) {
        const float* line = values + column * mosaic.rows;
        return line[down[y].before] + down[y].weight * (line[down[y].after] - line[down[y].before]);
      };
      for (Index x = 0; x < mosaic.width; ++x) {
        const float before = in_column(across[x].before), after = in_column(across[x].after);
        const double level = (before + across[x].weight * (after - before) - window[0]) * gain + 0.5;
        // An infinite magnitude has become NaN by now, and fails both tests.
        canvas.set(x0 + x, y0 + y, palette[level < 0 ? 0 : level < 255 ? static_cast<int>(level) : 255]);
      }
    }
  });
}

constexpr Index scale_letters = 12;

void draw_scale(Canvas& canvas, Index left, Index top, Index height, const Window& window, Index text_scale) {
  const Index letter = Canvas::letter_width * text_scale, margin = Canvas::letter_height * text_scale;
  const Index bar_left = left + letter, bottom = top + height - margin, length = height - 2 * margin;
  const std::array<Colour, 256> palette = make_palette(true);
  for (Index y = 0; y <= length; ++y)
    canvas.fill(bar_left, bottom - y, 2 * letter, 1, palette[255 * y / length]);

  // Ticks fall on multiples of 1, 2 or 5 times a power of ten, and at most six are shown.
  const double range = window[1] - window[0], decade = std::pow(10, std::floor(std::log10(range / 5)));
  const double step = decade * (range <= 5 * decade    ? 1
                                : range <= 10 * decade ? 2
                                : range <= 25 * decade ? 5
                                                       : 10);
  for (int tick = 0; tick <= 5; ++tick) {
    const double value = (std::ceil(window[0] / step) + tick) * step, share = (value - window[0]) / range;
    if (share > 1 + 1e-9) break;
    const Index y = bottom - std::lround(share * static_cast<double>(length));
    canvas.fill(bar_left + 2 * letter, y, letter / 2, text_scale, {255, 255, 255});
    canvas.print(bar_left + 3 * letter, y - margin / 2, fmt::format("{:.4g}", value), text_scale);
  }
}

}  // namespace

void write_picture(OutputFile& file, std::span<const Panel> panels, const PictureOptions& options) {
  constexpr Index gap = 4, least_scale_height = 96;
  std::vector<Mosaic> mosaics;
  Index width = -gap, height = options.colour_scale ? least_scale_height : 1;
  for (const Panel& panel : panels) {
    mosaics.push_back(lay_out(panel.array->shape(), options.geometry));
    width += mosaics.back().total_width() + gap;
    height = std::max(height, mosaics.back().total_height());
  }
  if (static_cast<double>(width) * static_cast<double>(height) > limits::picture_pixels) {
    fail(file.path(), "a picture of {} x {} is past the limit of {} pixels; write .nii, .npy or .cfl instead",
         width, height, limits::picture_pixels);
  }
  for (std::size_t i = 0; i < panels.size(); ++i) mosaics[i].magnitudes = magnitudes_of(*panels[i].array);
  Window window = options.window ? *options.window : automatic_window(mosaics);
  if (!(window[1] > window[0])) window[1] = window[0] + 1;

  const Index text_scale = 1 + std::min(height, width / std::ssize(panels)) / 250;
  const bool captioned =
      std::any_of(panels.begin(), panels.end(), [](auto& p) { return !p.caption.empty(); });
  const Index top = captioned ? 2 * Canvas::letter_height * text_scale : 0;
  const Index letter = Canvas::letter_width * text_scale;
  Canvas canvas(width + (options.colour_scale ? scale_letters * letter : 0), top + height,
                options.colour_scale);
  Index left = 0;
  for (std::size_t i = 0; i < panels.size(); left += mosaics[i++].total_width() + gap) {
    const Index indent = (mosaics[i].total_width() - std::ssize(panels[i].caption) * letter) / 2;
    canvas.print(left + std::max<Index>(indent, 0), top / 4, panels[i].caption, text_scale);
    draw_mosaic(canvas, left, top, mosaics[i], window, make_palette(options.colour_scale));
  }
  if (options.colour_scale) draw_scale(canvas, width, top, height, window, text_scale);
  canvas.write_png(file);
}

}  // namespace eigenstep::io
