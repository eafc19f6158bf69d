#pragma once

#include <eigenstep/recon.hpp>

#include <cstdint>

namespace eigenstep {

/// SENSE for a pipeline: set up once for given maps and Cartesian sampling, and then given frame after frame
/// in the caller's own memory, with no file, no planning and no allocation.
///
/// One reconstructor serves one call at a time, and several may run at once. Inside the caller's OpenMP
/// region it stays on its thread. With a communicator, every rank makes every call with the same input.
class Reconstructor {
 public:
  /// `maps` are grid x coils x sets, and are copied. `sampled` has an entry for each point of the grid, which
  /// is not 0 where the frames have a sample. `options.lambda` must be given.
  Reconstructor(const ArraySource& maps, std::span<const std::uint8_t> sampled, const ReconOptions& options);
  Reconstructor(Reconstructor&&) noexcept;
  Reconstructor& operator=(Reconstructor&&) noexcept;
  ~Reconstructor();

  enum class Start { from_zero, from_last_image };

  /// `kspace` is grid x coils, and only its sampled points are used. `image` is grid x sets, and is written
  /// on the root rank alone. In both the first axis varies fastest.
  Result reconstruct(std::span<const Complex> kspace, std::span<Complex> image,
                     Start start = Start::from_zero);

  class Frames;

 private:
  std::unique_ptr<Frames> frames_;
};

}  // namespace eigenstep
