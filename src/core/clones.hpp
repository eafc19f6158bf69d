#pragma once

/// Compiles a function of plain loops for each width of vector, and picks one when the program is loaded.
/// Contraction is off, so all give the same bits. The function cannot be a template.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_THREAD__)
#define EIGENSTEP_CLONES __attribute__((target_clones("default", "avx2", "avx512f")))
#else
#define EIGENSTEP_CLONES
#endif
