#include "cli/allocator.h"

#include "core/support.h"

#include <malloc.h>
#include <sys/mman.h>

/* Arrays start on a cache line, and large ones ask for huge pages, which spares the FFT's strides most of
 * their TLB misses. Large arrays are staggered: at one offset within their pages, they would all compete for
 * the same cache sets. */
enum { CACHE_LINE = 64, HUGE_PAGE = 1 << 21, STAGGER = 17 * CACHE_LINE };

typedef struct {
  void *block;
  size_t size;
} Header;

static PetscErrorCode Allocate(size_t size, PetscBool clear, PETSC_UNUSED int line,
                               PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                               void **memory) {
  static unsigned large_count;
  const bool large = size >= HUGE_PAGE;
  const size_t lead = CACHE_LINE + (large ? large_count++ % 32 * STAGGER : 0);
  void *block;

  *memory = NULL;
  if (size == 0) return PETSC_SUCCESS;
  PetscCheck(size + lead > size && posix_memalign(&block, large ? HUGE_PAGE : CACHE_LINE, size + lead) == 0,
             PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
#ifdef MADV_HUGEPAGE
  if (large) madvise(block, (size + lead) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
  *memory = (char *)block + lead;
  ((Header *)*memory)[-1] = (Header){block, size};
  if (clear) memset(*memory, 0, size);
  return PETSC_SUCCESS;
}

static PetscErrorCode Release(void *memory, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                              PETSC_UNUSED const char *file) {
  if (memory) free(((Header *)memory)[-1].block);
  return PETSC_SUCCESS;
}

static PetscErrorCode Reallocate(size_t size, int line, const char *function, const char *file,
                                 void **memory) {
  void *old = *memory;

  PetscCall(Allocate(size, PETSC_FALSE, line, function, file, memory));
  if (old && size) memcpy(*memory, old, PetscMin(size, ((Header *)old)[-1].size));
  return Release(old, line, function, file);
}

void UseLargePages(void) {
#ifdef M_MMAP_THRESHOLD
  mallopt(M_MMAP_THRESHOLD, HUGE_PAGE); /* so that freed arrays go back to the system */
#endif
  (void)PetscMallocSet(Allocate, Release, Reallocate);
}
