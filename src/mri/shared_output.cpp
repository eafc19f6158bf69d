#include "mri/shared_output.hpp"

#include <exception>

#include "core/parallel.hpp"

namespace eigenstep {
namespace {

class WholeImage final : public HeldImage {
 public:
  WholeImage(const Shape& shape, std::shared_ptr<const void> memory, const Complex* values, int owner,
             Communicator ranks)
      : shape_(shape), memory_(std::move(memory)), values_(values), owner_(owner), ranks_(std::move(ranks)) {}

  void fetch(Index first, Index count, Complex* out) const override {
    Messages messages;
    for (Index set = 0; set < shape_.channels(); ++set) {
      if (ranks_.rank() == owner_) messages.send(0, values_ + set * shape_.voxels() + first, count);
      if (ranks_.is_root()) messages.receive(owner_, out + set * count, count);
    }
    messages.exchange(ranks_);
  }

 private:
  Shape shape_;
  std::shared_ptr<const void> memory_;
  const Complex* values_;
  int owner_;
  Communicator ranks_;
};

/// What the root asks of the others. A count of 0 lets them go.
struct VoxelRequest {
  Index image = 0, first = 0, count = 0;

  void share(const Communicator& ranks) { ranks.broadcast(std::as_writable_bytes(std::span(this, 1))); }
};

class FetchedImages final : public ArraySource {
 public:
  FetchedImages(const SharedOutput& output, const Communicator& ranks) : output_(output), ranks_(ranks) {}

  const Shape& shape() const override { return output_.on_root.shape(); }
  void read(Index image, Index first_line, Index lines, Complex* out) const override {
    if (!output_.held[image] || lines == 0) return output_.on_root.read(image, first_line, lines, out);
    VoxelRequest request{image, first_line * shape()[0], lines * shape()[0]};
    request.share(ranks_);
    output_.held[image]->fetch(request.first, request.count, out);
  }

 private:
  const SharedOutput& output_;
  const Communicator& ranks_;
};

}  // namespace

void SharedOutput::use_on_root(const Communicator& ranks, FunctionRef<void(const ArraySource&)> write) const {
  std::exception_ptr failure;
  VoxelRequest request;
  try {
    // Only this thread may communicate.
    const ThreadLimit limit(held.empty() ? 0 : 1);
    if (ranks.is_root()) held.empty() ? write(on_root) : write(FetchedImages(*this, ranks));
  } catch (...) {
    failure = std::current_exception();
  }
  for (request.share(ranks); request.count > 0; request.share(ranks))
    held[request.image]->fetch(request.first, request.count, nullptr);
  ranks.together([&] {
    if (failure) std::rethrow_exception(failure);
  });
}

std::unique_ptr<HeldImage> hold_whole_image(const Shape& shape, std::shared_ptr<const void> memory,
                                            const Complex* values, int owner, const Communicator& ranks) {
  return std::make_unique<WholeImage>(shape, std::move(memory), values, owner, ranks);
}

}  // namespace eigenstep
