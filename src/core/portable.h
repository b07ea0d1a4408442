/* What differs between PETSc releases, compilers and processors. */
#pragma once

#include <petscmat.h>
#include <pofield/types.h>

#if PETSC_VERSION_GE(3, 24, 0)
#define ShellOperation(function) ((PetscErrorCodeFn *)(function))
#else
#define ShellOperation(function) ((void (*)(void))(function))
#endif

/* Compiles a static function for AVX-512 and AVX2 as well as for the baseline; the loader picks one on each
 * host. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTORISED
#endif

/* Tells the compiler of glibc's vector functions, without relaxing floating point as -ffast-math would. */
#if defined(POFIELD_HAVE_LIBMVEC) && defined(__x86_64__) && !defined(__clang__)
#define WITH_VECTOR_FORM __attribute__((simd("notinbranch"), const))
WITH_VECTOR_FORM double exp(double);
WITH_VECTOR_FORM double log(double);
WITH_VECTOR_FORM double sin(double);
#endif

/* A helper of a VECTORISED function, which must take on its caller's instruction set. */
#define INLINE static inline __attribute__((always_inline, unused))
