#pragma once

namespace eigenstep::cli {

/// Makes Ctrl-C, and the other requests to stop, remove unfinished outputs and end the process at once.
void handle_signals();

}  // namespace eigenstep::cli
