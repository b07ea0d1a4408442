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
  size_t size, mapped; /* large arrays are mapped, so that they go back to the system when freed */
} Header;

static PetscErrorCode Allocate(size_t size, PetscBool clear, PETSC_UNUSED int line,
                               PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                               void **memory) {
  static unsigned large_count;
  const bool large = size >= HUGE_PAGE;
  const size_t lead = CACHE_LINE + (large ? large_count++ % 32 * STAGGER : 0);
  Header header = {.size = size, .mapped = large ? size + lead + HUGE_PAGE : 0};

  *memory = NULL;
  if (size == 0) return PETSC_SUCCESS;
  if (large)
    header.block = mmap(NULL, header.mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  else if (posix_memalign(&header.block, CACHE_LINE, size + lead) != 0) header.block = MAP_FAILED;
  PetscCheck(size < SIZE_MAX / 2 && header.block != MAP_FAILED, PETSC_COMM_SELF, PETSC_ERR_MEM,
             "out of memory");
  char *start = (char *)header.block + (large ? -(uintptr_t)header.block % HUGE_PAGE : 0);
#ifdef MADV_HUGEPAGE
  if (large) madvise(start, (size + lead) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
  *memory = start + lead;
  ((Header *)*memory)[-1] = header;
  if (clear && !large) memset(*memory, 0, size);
  return PETSC_SUCCESS;
}

static PetscErrorCode Release(void *memory, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                              PETSC_UNUSED const char *file) {
  const Header header = memory ? ((Header *)memory)[-1] : (Header){0};

  if (header.mapped) munmap(header.block, header.mapped);
  else free(header.block);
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
  /* FFTW takes a buffer for each transposition; were it mapped afresh, its page faults would cost as much
   * again. */
  mallopt(M_MMAP_THRESHOLD, 16 * HUGE_PAGE);
  mallopt(M_TRIM_THRESHOLD, 32 * HUGE_PAGE);
#endif
  (void)PetscMallocSet(Allocate, Release, Reallocate);
}
