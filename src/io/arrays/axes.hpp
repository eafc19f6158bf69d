// What a file's axes mean: as the user names them, or as their lengths and the data show.
// Spatial axes become axes 0, 1 and 2 in the file's order, whatever they are called, so an image keeps it.
#pragma once

#include <optional>

#include "io/arrays/stored_array.hpp"

namespace eigenstep::io {

/// From names such as "coil,read,phase": one for every axis, or one for every axis longer than 1.
AxisList named_axes(const StoredArray& stored, std::string_view names);

Index count_names(std::string_view names);

/// Whether such names have a phase axis before the readout.
bool names_phase_first(std::string_view names);

/// The reverse of named_axes.
std::string axis_names(const AxisList& axes);

/// Axis `coil` of the file, or none if that is no_axis, holds the coils, and the others are spatial.
/// Nothing if more than three of those are longer than 1.
std::optional<AxisList> axes_around_coil(std::span<const Index> lengths, int coil);

/// The axes of Cartesian k-space. Throws Error, naming --axes, where they are in doubt.
AxisList guess_kspace_axes(const StoredArray& stored);

/// The one of the file's axes `candidates` along which the energy falls from the centre, if there is just
/// one.
std::optional<int> find_kspace_axis(const StoredArray& stored, std::span<const int> candidates);

/// The axes of coil maps whose shape must be `wanted`, in which 0 stands for any length above 1. The order
/// `preferred` is tried first. Nothing if no usual order fits.
std::optional<AxisList> match_map_axes(std::span<const Index> lengths, const Shape& wanted,
                                       const AxisList& preferred);

/// All our axes, with those of `order` in that order and the rest where its author would have put them.
AxisList complete_order(const AxisList& order);

/// `lengths` on the axes of `like`, if both have equally many above 1: a 2D scan may lie along any two axes.
Extent aligned(const Extent& lengths, const Extent& like);

}  // namespace eigenstep::io
