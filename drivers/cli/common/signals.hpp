#pragma once

#include <atomic>

namespace eigenstep::cli {

/// Makes Ctrl-C, and the other requests to stop, remove unfinished outputs and end the process at once.
void handle_signals();

/// For a run that can save its work: from now on SIGTERM and SIGUSR1 only set `stop_request`.
void treat_signals_as_requests();
std::atomic<bool>& stop_request();

}  // namespace eigenstep::cli
