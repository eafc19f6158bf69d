// A program that calls us may use FFTW too.
#include <fftw3.h>
#include <gtest/gtest.h>

#include "fourier/fft.hpp"
#include "support/plain_sense.hpp"

namespace eigenstep {
namespace {

TEST(HostFftw, ItsWisdomChangesNoBit) {
  for (const int length : {48, 96, 120, 192, 384}) {
    const Array in = test::random_array(Shape{length}, 1);
    Array before(in.shape()), after(in.shape()), scratch(in.shape());
    Fft<float>(length, 1, Direction::forward)(in.data(), before.data());
    fftwf_forget_wisdom();
    fftwf_destroy_plan(fftwf_plan_dft_1d(length, reinterpret_cast<fftwf_complex*>(scratch.data()),
                                         reinterpret_cast<fftwf_complex*>(after.data()), FFTW_FORWARD,
                                         FFTW_MEASURE));
    Fft<float>(length, 1, Direction::forward)(in.data(), after.data());
    EXPECT_TRUE(test::same_bits(before, after)) << length;
  }
}

}  // namespace
}  // namespace eigenstep
