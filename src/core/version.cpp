#include <eigenstep/types.hpp>

std::string_view eigenstep::version() { return EIGENSTEP_VERSION; }
