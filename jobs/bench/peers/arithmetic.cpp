// Prints the single-precision operations a second that all threads reach with nothing but fused multiply-adds
// on the widest vectors, in the best of several runs.
#include <omp.h>

#include <algorithm>
#include <cstdio>

namespace {

using Vector [[gnu::vector_size(__BIGGEST_ALIGNMENT__)]] = float;
// Enough independent chains to hide the latency, and few enough to stay in registers.
constexpr int chains = 12, steps = 10'000'000, lanes = sizeof(Vector) / sizeof(float);

// Both are volatile, or the compiler would fold the arithmetic or drop it as unused.
volatile float opaque_seed = 0.5F;
thread_local volatile float result;

float iterate(float seed) {
  Vector values[chains];
  for (int chain = 0; chain < chains; ++chain) values[chain] = Vector{} + seed * static_cast<float>(chain);
  for (int step = 0; step < steps; ++step) {
#pragma GCC unroll 12
    for (Vector& value : values) value = value * seed + seed;
  }
  Vector sum{};
  for (const Vector& value : values) sum += value;
  return sum[0];
}

}  // namespace

int main() {
  double best = 0;
  for (int run = 0; run < 20; ++run) {
    const double start = omp_get_wtime();
#pragma omp parallel
    result = iterate(opaque_seed);
    best = std::max(best, 2.0 * chains * lanes * steps * omp_get_max_threads() / (omp_get_wtime() - start));
  }
  std::printf("%e\n", best);
}
