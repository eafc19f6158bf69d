// A checkpoint holds iterates, but not the maps or the mask that they belong to. So a job that is resumed
// must derive those as the release that began it did.
#pragma once

#include <string>

#include "core/journal.hpp"

namespace eigenstep {

/// How the mask, the maps and λ are derived from a scan.
enum class Revision {
  /// Every value but zero is a sample. The maps are cropped by their eigenvalue alone, have each slice's own
  /// phase, and come from a trajectory's origin. λ has no floor.
  first,
  current,
};

/// A journal's parts have their revision in their names.
inline std::string part_name(Revision revision, const std::string& part) {
  return revision == Revision::first ? part : "v2-" + part;
}

/// The revision of the job that `journal` holds, if it is not null and holds any.
inline Revision revision_of(const Journal* journal) {
  const bool is_first = journal != nullptr && (journal->has_any("image-") || journal->has_any("survey"));
  return is_first ? Revision::first : Revision::current;
}

}  // namespace eigenstep
