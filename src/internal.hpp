// All that the command and the Python package use beyond the public headers. It is not installed, and may
// change in any release. Whatever a user would need too belongs in include/eigenstep instead.
#pragma once

// Threads, clocks and checkpoints.
#include "core/journal.hpp"
#include "core/normal_operator.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "io/checkpoint/checkpoint_folder.hpp"

// Stored matrices, and the problems that `compare` runs.
#include "minimize/line_search.hpp"
#include "sparse/storage/partition.hpp"

// Scans.
#include "fourier/trajectory.hpp"
#include "mri/models/image_operator.hpp"
#include "mri/models/interpolation.hpp"
#include "mri/shared_output.hpp"
#include "mri/simulate.hpp"
#include "raw/coil_mixing.hpp"
#include "raw/scan.hpp"

// Files.
#include "io/array_files.hpp"
#include "io/arrays/axes.hpp"
#include "io/arrays/npy_header.hpp"
#include "io/arrays/sidecar.hpp"
#include "io/bytes/input_file.hpp"
#include "io/bytes/limits.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/output_file.hpp"
#include "io/field_map_file.hpp"
#include "io/matrices/matrix_files.hpp"
#include "io/scanners/hdf5.hpp"
