// Prints the bytes a second that all threads move in the best of several passes over arrays far larger than
// any cache. Like an iteration of CG, a pass reads more arrays than it writes, and updates in place.
#include <omp.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

int main() {
  constexpr long length = 32'000'200, arrays = 3, huge_page = 2 << 20;
  constexpr long bytes = (arrays * length * sizeof(double) / huge_page + 1) * huge_page;
  auto* a = static_cast<double*>(std::aligned_alloc(huge_page, bytes));
  madvise(a, bytes, MADV_HUGEPAGE);
  double *b = a + length, *c = b + length;
#pragma omp parallel for
  for (long i = 0; i < length; ++i) a[i] = b[i] = c[i] = 1;

  double best = 0;
  for (int pass = 0; pass < 10; ++pass) {
    const double start = omp_get_wtime();
#pragma omp parallel for simd
    for (long i = 0; i < length; ++i) a[i] += b[i] * c[i];
    best = std::max(best, (arrays + 1) * length * sizeof(double) / (omp_get_wtime() - start));
  }
  std::printf("%e\n", best);
  std::free(a);
}
