// Which instruction sets Highway compiles for, and the choice among them at run time. Highway's own dispatch
// lives in its shared library, whose loading alone takes 4 ms to calibrate a timer.
// Include this before any of Highway's headers.
#pragma once

#include <type_traits>

// Vectors must have a size to be members of a struct, and the oldest x86 sets are not worth their build time.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

/// The version of `function` for the widest vectors that this processor has, up to `widest_bits`.
#define EIGENSTEP_DISPATCH_UP_TO(widest_bits, function)                                             \
  eigenstep::choose_version(widest_bits, &HWY_STATIC_DISPATCH(function), HWY_CHOOSE_AVX2(function), \
                            HWY_CHOOSE_AVX3(function))
#define EIGENSTEP_DISPATCH(function) EIGENSTEP_DISPATCH_UP_TO(512, function)

namespace eigenstep {

/// A version that was not compiled is null.
template <class Function>
Function* choose_version([[maybe_unused]] int widest_bits, Function* baseline,
                         [[maybe_unused]] std::type_identity_t<Function>* avx2,
                         [[maybe_unused]] std::type_identity_t<Function>* avx512) {
#ifdef __x86_64__
  if (avx512 != nullptr && widest_bits >= 512 && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw")) {
    return avx512;
  }
  if (avx2 != nullptr && widest_bits >= 256 && __builtin_cpu_supports("avx2") &&
      __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2")) {
    return avx2;
  }
#endif
  return baseline;
}

}  // namespace eigenstep
