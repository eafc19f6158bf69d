#include "common/signals.hpp"

#include <unistd.h>

#include <csignal>

#include "internal.hpp"

namespace eigenstep::cli {

namespace {

std::atomic<bool> stop_is_requested = false, is_dying = false;

void request_stop(int /*number*/) { stop_is_requested = true; }

/// Dying of the signal, rather than exiting, is what tells a shell to leave its loop too.
void stop(int number) {
  is_dying = true;
  io::remove_temporary_files();
  std::signal(number, SIG_DFL);
  std::raise(number);
}

}  // namespace

void handle_signals() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGPIPE, SIGXCPU}) {
    // What the caller ignores, as nohup does SIGHUP, stays ignored.
    if (std::signal(number, stop) == SIG_IGN) std::signal(number, SIG_IGN);
  }
  // A write past `ulimit -f` then fails with a message, like one to a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
}

void wait_for_fatal_signal() {
  while (is_dying) pause();
}

void treat_signals_as_requests() {
  for (const int number : {SIGTERM, SIGUSR1}) std::signal(number, request_stop);
}

std::atomic<bool>& stop_request() { return stop_is_requested; }

}  // namespace eigenstep::cli
