// The public SENSE operators with a richer signal model. Each is the composition W F S C: the field's phases,
// the maps, the transform, and a weighted sum into the samples. The fused kernel is its normal product.
#include <eigenstep/mri_operators.hpp>

#include "fourier/trajectory.hpp"
#include "mri/models/cartesian_frames.hpp"
#include "mri/models/non_cartesian.hpp"
#include "mri/models/sense_normal.hpp"
#include "mri/models/signal_models.hpp"
#include "operators/array_map.hpp"

namespace eigenstep {
namespace {

constexpr int coefficient_axis = 6, segment_axis = 7;

/// W: from the spectra of each coil, coefficient, time segment and band to the samples of each frame.
template <class Scalar>
class WeightedSum final : public ArrayMap<Scalar> {
 public:
  /// A place's point is in the input, whose points may be those of one frame after another.
  WeightedSum(const Shape& output, const Shape& input, std::vector<SamplePlace> places, SignalTerms terms)
      : ArrayMap<Scalar>(output, input), places_(std::move(places)), terms_(std::move(terms)) {}

 private:
  void forward(const Scalar* x, Scalar* y) const override {
    std::fill_n(y, this->output().size(), Scalar{});
    for_each_term([&](Index in, Index out, Scalar weight) { y[out] += weight * x[in]; });
  }
  void backward(const Scalar* y, Scalar* x) const override {
    std::fill_n(x, this->input().size(), Scalar{});
    for_each_term([&](Index in, Index out, Scalar weight) { x[in] += std::conj(weight) * y[out]; });
  }

  void for_each_term(const auto& visit) const {
    const Index coils = this->input()[axis::coil], points = this->input().voxels(),
                each = this->output().voxels();
    const Index coefficients = terms_.coefficients, segments = terms_.forward.count();
    const auto visit_coil = [&](Index coil, int /*thread*/) {
      for (Index term = 0; term < terms_.order() * segments; ++term) {
        const Index image = term / (coefficients * segments) * coefficients + term % coefficients;
        for (std::size_t j = 0; j < places_.size(); ++j) {
          const SignalTerms::Sample& sample = terms_.samples[j];
          visit((term * coils + coil) * points + places_[j].point,
                (sample.frame * coils + coil) * each + places_[j].point % each,
                Scalar(terms_.weight(sample, image, term / coefficients % segments)));
        }
      }
    };
    parallel_for(coils, visit_coil, threads_for(this->input().size()));
  }

  std::vector<SamplePlace> places_;
  SignalTerms terms_;
};

/// S C, from the unknowns to the coils' images for each time segment.
template <class Scalar>
LinearOperator<Scalar> modulated_maps(const Array& maps, const SignalTerms& terms) {
  Shape unknowns = maps.shape();
  unknowns[axis::coil] = 1;
  unknowns[coefficient_axis] = terms.coefficients;
  Shape segments = unknowns;
  segments[segment_axis] = terms.forward.count();
  Shape coils = segments;
  coils[axis::coil] = maps.shape()[axis::coil];
  coils[axis::set] = 1;
  const auto S =
      multiply<Scalar>(std::vector<Scalar>(maps.begin(), maps.end()), maps.shape(), coils, segments);
  if (terms.field.empty()) return S;

  Shape shape = coils;
  shape[axis::coil] = shape[coefficient_axis] = 1;
  std::vector<Scalar> phases;
  for (Index band = 0, voxels = shape.voxels(); band < terms.bands; ++band) {
    for (const double time : terms.forward.nodes) {
      for (Index i = 0; i < voxels; ++i)
        phases.emplace_back(turned_back(time * terms.field[band * voxels + i].real()));
    }
  }
  return S * multiply<Scalar>(phases, shape, segments, unknowns);
}

/// The frames that a basis has, or 1.
Index frames_in(const SignalModel& model) {
  if (!model.basis) return 1;
  const Shape& shape = model.basis->shape();
  return shape[0] * shape[axis::echo] * shape[axis::time];
}

/// `scan` has one coil, whose k-space is 1 where there is a sample.
template <class Scalar, class Real = RealOf<Scalar>>
LinearOperator<Scalar> modelled_sense(const ArraySource& given_maps, const Scan& scan) {
  const auto maps = std::make_shared<Array>(Array::copy_of(given_maps));
  const Shape& shape = maps->shape();
  if (shape.images() != scan.model.multiband || shape[axis::slice] != shape.images() || maps->empty()) {
    throw Error("the maps are " + shape.to_string() + ", and must be grid x coils x sets, with " +
                std::to_string(scan.model.multiband) + " on the axis of slices");
  }
  if (scan.model.partial_fourier)
    throw Error("partial Fourier is a penalty: stack out_of_phase under this operator");
  Remarks unread;
  SignalModels models(scan, shape.extent(), 2e-5, unread);
  const auto grouped = models.take_maps(maps, unread);
  const Scan& joined = models.joined_scan();

  std::unique_ptr<WeightedEncoding<Real>> samples;
  std::vector<SamplePlace> places;
  if (scan.trajectory) {
    samples = std::make_unique<NonCartesianEncoding<Real>>(NonCartesianSamplings(joined, {}), *joined.kspace,
                                                           0, Communicator());
    places = samples->places();
  } else {
    samples = read_frames<Real>(*scan.kspace, models.frames_of(0), models.coupled_axes(), {});
    const Array mask = Array::copy_of(*scan.kspace);
    for (Index i = 0; i < mask.size(); ++i) {
      if (mask[i] != Complex{}) places.push_back({i / shape.voxels(), i % shape.voxels()});
    }
  }
  SignalTerms terms = models.terms(0, places);
  const auto SC = modulated_maps<Scalar>(*maps, terms);
  const auto F =
      scan.trajectory ? nufft<Scalar>(SC.output(), *joined.trajectory) : fft<Scalar>(SC.output(), {0, 1, 2});
  Shape output = scan.kspace->shape();
  output[axis::coil] = shape[axis::coil];
  const auto W =
      make_linear_operator<WeightedSum<Scalar>>(output, F.output(), std::move(places), std::move(terms));

  const auto encoding = models.applied_to<Real>(std::move(samples), 0);
  const TilePartition partition(encoding->tiling().tiles(), shape[axis::coil], {});
  SenseModel<Real> model(encoding->tiling(), partition, encoding->normal(), *grouped, 0);
  return with_normal(W * F * SC, std::make_shared<SenseNormal<Real>>(std::move(model), 0));
}

}  // namespace

template <class Scalar>
LinearOperator<Scalar> sense(const ArraySource& maps, const ArraySource& mask, const SignalModel& model) {
  Shape shape(maps.shape().extent());
  shape[axis::echo] = frames_in(model);
  Array ones(shape);
  std::ranges::fill(ones, 1);
  const auto kspace = std::make_shared<Array>(sampling(mask, shape)(ones));
  return modelled_sense<Scalar>(maps, {.kspace = kspace, .model = model});
}

template <class Scalar>
LinearOperator<Scalar> non_cartesian_sense(const ArraySource& maps, const ArraySource& trajectory,
                                           const SignalModel& model) {
  Shape shape{1, trajectory.shape()[1], trajectory.shape()[2]};
  shape[axis::echo] = frames_in(model);
  const auto ones = std::make_shared<Array>(shape);
  std::ranges::fill(*ones, 1);
  const Scan scan{.kspace = ones,
                  .trajectory = std::make_shared<Array>(Array::copy_of(trajectory)),
                  .grid = maps.shape().extent(),
                  .model = model};
  check_trajectory(scan);
  return modelled_sense<Scalar>(maps, scan);
}

#define INSTANTIATE_MODELLED(Scalar)                                                                 \
  template LinearOperator<Scalar> sense(const ArraySource&, const ArraySource&, const SignalModel&); \
  template LinearOperator<Scalar> non_cartesian_sense(const ArraySource&, const ArraySource&,        \
                                                      const SignalModel&);
EIGENSTEP_FOR_EACH_COMPLEX(INSTANTIATE_MODELLED)
#undef INSTANTIATE_MODELLED

}  // namespace eigenstep
