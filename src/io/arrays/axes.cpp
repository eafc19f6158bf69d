#include "io/arrays/axes.hpp"

#include <algorithm>
#include <cctype>
#include <numeric>

#include "core/memory.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

struct AxisName {
  std::string_view name;
  int axis;
};

/// The first name of each axis is the one that we print.
constexpr std::array known_names = std::to_array<AxisName>(
    {{"read", axis::read},    {"phase", axis::phase1},     {"phase2", axis::phase2}, {"coil", axis::coil},
     {"set", axis::set},      {"echo", axis::echo},        {"time", axis::time},     {"slice", axis::slice},
     {"1", no_axis},          {"readout", axis::read},     {"sample", axis::read},   {"x", axis::read},
     {"kx", axis::read},      {"phase1", axis::phase1},    {"spoke", axis::phase1},  {"y", axis::phase1},
     {"ky", axis::phase1},    {"partition", axis::phase2}, {"z", axis::phase2},      {"kz", axis::phase2},
     {"channel", axis::coil}, {"map", axis::set},          {"frame", axis::time}});

/// No common receiver array has more, so a longer axis is taken for the coils only if none is shorter.
constexpr Index usual_coils = 64, most_guessed_coils = 128;

bool is_spatial(int axis) { return axis >= axis::read && axis <= axis::phase2; }
bool contains(const AxisList& axes, int axis) {
  return std::find(axes.begin(), axes.end(), axis) != axes.end();
}

AxisList parse_names(std::string_view names) {
  AxisList axes;
  std::string word;
  for (const char letter : std::string(names) + ',') {
    if (letter != ',' && letter != ' ') {
      word += static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    } else if (!word.empty()) {
      const auto found = std::find_if(known_names.begin(), known_names.end(), [&](const AxisName& known) {
        return word == known.name || word == std::string(known.name) + 's';
      });
      if (found == known_names.end()) {
        fail("--axes", "\"{}\" is not an axis; use read, phase, phase2, coil, set, echo, time or slice",
             printable(word));
      }
      const int axis =
          found->axis == axis::phase1 && contains(axes, axis::phase1) ? axis::phase2 : found->axis;
      if (axis != no_axis && contains(axes, axis)) fail("--axes", "\"{}\" is named twice", word);
      axes.push_back(axis);
      word.clear();
    }
  }
  return axes;
}

/// The positions of the axes that are longer than 1.
std::vector<int> long_axes(std::span<const Index> lengths) {
  std::vector<int> positions;
  for (int i = 0; i < std::ssize(lengths); ++i) {
    if (lengths[i] != 1) positions.push_back(i);
  }
  return positions;
}

/// For each axis, the energy of the data at each index along it.
std::vector<std::vector<double>> energy_profiles(const StoredArray& stored) {
  std::vector<Index> lengths = stored.lengths;
  if (!stored.first_axis_fastest) {
    // It will have to be loaded whatever its axes are, so a refusal need not wait for this pass.
    require_memory(static_cast<double>(stored.elements()) * sizeof(Complex), stored.name + ": the array");
    std::reverse(lengths.begin(), lengths.end());
  }
  std::vector<std::vector<double>> profiles;
  for (const Index length : lengths) profiles.emplace_back(length);

  const ElementReader read = stored.open();
  const Index length = lengths[0], lines = stored.elements() / length;
  const Index piece_lines = std::max<Index>(1, (Index{1} << 15) / length);
  Buffer<Complex> piece(piece_lines * length);
  for (Index line = 0; line < lines; ++line) {
    if (line % piece_lines == 0)
      read(line * length, std::min(piece_lines, lines - line) * length, piece.data());
    double sum = 0;
    for (Index x = 0; x < length; ++x) {
      const double energy = std::norm(std::complex<double>(piece[line % piece_lines * length + x]));
      if (!std::isfinite(energy)) continue;
      profiles[0][x] += energy;
      sum += energy;
    }
    Index rest = line;
    for (std::size_t i = 1; i < lengths.size(); rest /= lengths[i++]) profiles[i][rest % lengths[i]] += sum;
  }
  if (!stored.first_axis_fastest) std::reverse(profiles.begin(), profiles.end());
  return profiles;
}

/// Along an axis of k-space the energy falls steeply from near the middle. Along coils or slices it does not.
bool falls_from_centre(std::vector<double> profile) {
  const Index length = std::ssize(profile);
  const auto peak = std::max_element(profile.begin(), profile.end());
  const double highest = *peak;
  const bool is_central = std::abs(peak - profile.begin() - length / 2) <= length / 4;
  std::nth_element(profile.begin(), profile.begin() + length / 2, profile.end());
  return is_central && highest > 8 * profile[length / 2];
}

[[noreturn]] void fail_as_ambiguous(const StoredArray& stored) {
  const std::size_t count = long_axes(stored.lengths).size();
  fail(stored.name,
       "it is not clear which axis of {} holds the coils and which are spatial; name them in order, "
       "as in {}",
       describe_lengths(stored.lengths),
       count <= 3   ? "--axes coil,read,phase or --axes read,phase,coil"
       : count == 4 ? "--axes coil,read,phase,phase2 or --axes slice,coil,read,phase"
                    : "--axes read,phase,slice,coil,time");
}

/// The position of the coil axis among three or four long ones, or no_axis for a volume from one coil.
int find_coil_axis(const StoredArray& stored, const std::vector<int>& positions) {
  const std::vector<Index>& lengths = stored.lengths;
  const auto no_longer_than = [&](Index limit) {
    std::vector<int> found = positions;
    std::erase_if(found, [&](int i) { return lengths[i] > limit; });
    return found;
  };
  std::vector<int> candidates = no_longer_than(usual_coils);
  if (candidates.empty()) candidates = no_longer_than(most_guessed_coils);
  const bool may_be_one_coil = positions.size() == 3 && (lengths.front() == 1 || lengths.back() == 1);
  if (candidates.empty() && positions.size() == 3) return no_axis;
  if (candidates.size() == 1 && !may_be_one_coil && lengths[candidates[0]] <= usual_coils / 2)
    return candidates[0];

  const int first = positions.front(), last = positions.back();
  const auto profiles = energy_profiles(stored);
  std::vector<int> flat = positions;
  std::erase_if(flat, [&](int i) { return falls_from_centre(profiles[i]); });
  if (flat.empty() && may_be_one_coil) return no_axis;
  if (flat.size() == 1 && contains(candidates, flat[0])) {
    const bool ends_are_alike = (flat[0] == first || flat[0] == last) && lengths[first] == lengths[last];
    if (!ends_are_alike) return flat[0];
  }
  // Two flat axes beside two of k-space are coils and slices, or coils and frames.
  if (positions.size() == 4 && flat.size() == 2) fail_as_ambiguous(stored);

  // The data do not decide, so one end has to be much the shorter.
  const auto [shorter, longer] =
      lengths[first] < lengths[last] ? std::pair(first, last) : std::pair(last, first);
  const bool data_disagree = !flat.empty() && !contains(flat, shorter);
  if (!contains(candidates, shorter) || 2 * lengths[shorter] > lengths[longer] || data_disagree) {
    fail_as_ambiguous(stored);
  }
  return shorter;
}

/// Gives the long axes of a file to the axes of `order` that are long in `shape`, if their lengths agree.
std::optional<AxisList> fit(std::span<const Index> lengths, const Shape& shape, AxisList order) {
  constexpr Index most_sets = 4;
  std::erase_if(order, [&](int axis) { return shape[axis] == 1; });
  const std::vector<int> positions = long_axes(lengths);
  if (positions.size() != order.size()) return {};
  AxisList axes(lengths.size(), no_axis);
  for (std::size_t i = 0; i < order.size(); ++i) {
    const Index length = lengths[positions[i]], wanted = shape[order[i]];
    if (wanted == 0 ? order[i] == axis::set && length > most_sets : length != wanted) return {};
    axes[positions[i]] = order[i];
  }
  return axes;
}

}  // namespace

AxisList named_axes(const StoredArray& stored, std::string_view names) {
  const AxisList given = parse_names(names);
  const std::vector<int> positions = long_axes(stored.lengths);
  AxisList axes(stored.lengths.size(), no_axis);
  if (given.size() == positions.size()) {
    for (std::size_t i = 0; i < given.size(); ++i) axes[positions[i]] = given[i];
  } else {
    // Trailing axes of length 1 come and go: MATLAB drops them, and BART adds them.
    std::copy_n(given.begin(), std::min(given.size(), axes.size()), axes.begin());
  }
  const bool too_many = given.size() > axes.size() && !stored.first_axis_fastest;
  if (too_many ||
      std::any_of(positions.begin(), positions.end(), [&](int i) { return axes[i] == no_axis; })) {
    fail(stored.name, "--axes names {}, but the array is {}; give one name for each axis",
         counted(std::ssize(given), "axis", "axes"), describe_lengths(stored.lengths));
  }
  int next_spatial = axis::read;
  for (int& axis : axes) {
    if (is_spatial(axis)) axis = next_spatial++;
  }
  return axes;
}

Index count_names(std::string_view names) { return std::ssize(parse_names(names)); }

bool names_phase_first(std::string_view names) {
  const AxisList axes = parse_names(names);
  const auto first = std::find_if(axes.begin(), axes.end(), is_spatial);
  return first != axes.end() && *first != axis::read;
}

std::string axis_names(const AxisList& axes) {
  std::string text;
  for (const int axis : axes) {
    const auto found = std::find_if(known_names.begin(), known_names.end(),
                                    [&](const AxisName& known) { return known.axis == axis; });
    text += text.empty() ? "" : ",";
    text += found != known_names.end() ? std::string(found->name) : fmt::format("axis{}", axis);
  }
  return text;
}

std::optional<AxisList> axes_around_coil(std::span<const Index> lengths, int coil) {
  Index surplus = std::ssize(lengths) - (coil == no_axis ? 3 : 4);
  AxisList axes(lengths.size(), axis::read);
  for (Index i = std::ssize(lengths) - 1; i >= 0; --i) {
    if (i == coil) {
      axes[i] = axis::coil;
    } else if (lengths[i] == 1 && surplus > 0) {
      axes[i] = no_axis;
      --surplus;
    }
  }
  if (surplus > 0) return {};
  int next_spatial = axis::read;
  for (int& axis : axes) {
    if (axis == axis::read) axis = next_spatial++;
  }
  return axes;
}

AxisList guess_kspace_axes(const StoredArray& stored) {
  refuse_empty(stored);
  const std::vector<int> positions = long_axes(stored.lengths);
  if (positions.size() > 4) fail_as_ambiguous(stored);
  int coil = positions.size() >= 3 ? find_coil_axis(stored, positions) : no_axis;
  if (coil == no_axis && stored.lengths.size() >= 3 && stored.lengths.front() == 1 &&
      stored.lengths.back() > 1) {
    coil = 0;
  }
  return *axes_around_coil(stored.lengths, coil);
}

std::optional<int> find_kspace_axis(const StoredArray& stored, std::span<const int> candidates) {
  const auto profiles = energy_profiles(stored);
  const auto falls = [&](int i) { return falls_from_centre(profiles[i]); };
  if (std::ranges::count_if(candidates, falls) != 1) return {};
  return *std::ranges::find_if(candidates, falls);
}

AxisList complete_order(const AxisList& order) {
  AxisList all = order;
  std::erase(all, no_axis);
  const auto first_spatial = std::find_if(all.begin(), all.end(), is_spatial);
  const bool coils_first = std::find(all.begin(), first_spatial, axis::coil) != first_spatial;
  for (int axis = 0; axis < axis::count; ++axis) {
    if (contains(all, axis)) continue;
    const auto previous = std::find(all.begin(), all.end(), axis - 1);
    if (previous == all.end() || (axis > axis::set && !coils_first)) {
      all.push_back(axis);
    } else if (axis > axis::set) {
      all.insert(all.begin(), axis);
    } else {
      all.insert(axis == axis::set && coils_first ? previous : previous + 1, axis);
    }
  }
  return all;
}

std::optional<AxisList> match_map_axes(std::span<const Index> lengths, const Shape& wanted,
                                       const AxisList& preferred) {
  // Maps may be shared by all images, belong to a slice or belong to an image, and may have several sets.
  const Shape shared(wanted.extent(), wanted[axis::coil]);
  Shape by_slice = shared;
  by_slice[axis::slice] = wanted[axis::slice];
  for (const AxisList& order : {preferred, AxisList{}, AxisList{axis::coil, axis::read}}) {
    for (const Index sets : {1, 0}) {
      for (Shape shape : {shared, by_slice, wanted}) {
        shape[axis::set] = sets;
        if (auto axes = fit(lengths, shape, complete_order(order))) return axes;
      }
    }
  }
  return {};
}

Extent aligned(const Extent& lengths, const Extent& like) {
  const auto is_long = [](Index length) { return length != 1; };
  if (std::count_if(lengths.begin(), lengths.end(), is_long) !=
      std::count_if(like.begin(), like.end(), is_long)) {
    return lengths;
  }
  Extent result{1, 1, 1};
  const auto* next = lengths.begin();
  for (int axis = 0; axis < 3; ++axis) {
    if (!is_long(like[axis])) continue;
    next = std::find_if(next, lengths.end(), is_long);
    result[axis] = *next++;
  }
  return result;
}

}  // namespace eigenstep::io
