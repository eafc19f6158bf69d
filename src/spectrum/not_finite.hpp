#pragma once

#include <eigenstep/types.hpp>

namespace eigenstep {

/// An Error to the caller of an eigensolver, which a linear method turns into a stop reason.
class NotFinite : public Error {
 public:
  NotFinite() : Error("the operator gave NaN or infinity: check its entries and its scale") {}
};

}  // namespace eigenstep
