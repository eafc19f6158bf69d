// The options of every subcommand that estimates coil maps.
#pragma once

#include "frame/arguments.hpp"
#include "mri/coil_maps.hpp"

namespace eigenstep::cli {

inline void declare_maps_options(Arguments& arguments, MapsOptions& options) {
  arguments.add("--sets", options.sets, "Sets of estimated maps; 0 adds a second if the object folds over")
      .called("N")
      .within(0, 2);
  arguments
      .add("--calibration-size", options.calibration_size, "The most samples an axis that the maps come from")
      .called("N")
      .within(6, 64);
  arguments
      .add("--maps-threshold", options.threshold, "The share of the top squared singular value that is noise")
      .called("SHARE")
      .within(1e-6, 0.1);
  arguments
      .add("--maps-crop", options.crop, "Maps are zero where their eigenvalue is less; 0 keeps them whole")
      .called("LEVEL")
      .within(0, 0.999);
}

}  // namespace eigenstep::cli
