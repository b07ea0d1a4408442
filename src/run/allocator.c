#include "run/allocator.h"

#include "core/support.h"

#include <malloc.h>
#include <search.h>
#include <sys/mman.h>

/* Other builds of PETSc hand out pointers that free does not take. */
#if (defined(PETSC_HAVE_POSIX_MEMALIGN) || defined(PETSC_HAVE_MEMALIGN)) && !defined(PETSC_HAVE_MEMKIND)
#define PLAIN_MALLOC true
#else
#define PLAIN_MALLOC false
#endif

/* Arrays start on a cache line, and large ones ask for huge pages, which spares the FFT's strides most of
 * their TLB misses. Large arrays are staggered: at one offset within their pages, they would all compete for
 * the same cache sets. */
enum { CACHE_LINE = 64, HUGE_PAGE = 1 << 21, STAGGER = 17 * CACHE_LINE };

/* Large arrays are mapped, so that they go back to the system when freed. All else belongs to malloc, as does
 * what PETSc took while it started. */
typedef struct Mapping {
  struct Mapping *next;
  void *array, *block;
  size_t size, mapped;
} Mapping;

static Mapping *mappings;

/* The small arrays, as a search tree, if they are to be reclaimed. */
static void *small_arrays;
static bool tracks;

static int CompareAddresses(const void *a, const void *b) {
  return ((uintptr_t)a > (uintptr_t)b) - ((uintptr_t)a < (uintptr_t)b);
}

/* A few that were freed wait to be used again, since new pages cost as much as a pass over them. They are all
 * given back before any new one is mapped, so they hardly raise the peak. */
enum { MOST_SPARE = 6, SPARE_BYTES = 24 * HUGE_PAGE };
static Mapping *spare[MOST_SPARE];

static void Unmap(Mapping **mapping) {
  if (*mapping) munmap((*mapping)->block, (*mapping)->mapped);
  free(*mapping);
  *mapping = NULL;
}

static void *Reuse(size_t size, bool clear) {
  for (Mapping **slot = spare; slot < spare + MOST_SPARE; slot++) {
    if (!*slot || (*slot)->size < size || (*slot)->size > size + size / 16) continue;
    (*slot)->next = mappings, mappings = *slot, *slot = NULL;
    return clear ? memset(mappings->array, 0, size) : mappings->array;
  }
  for (int i = 0; i < MOST_SPARE; i++) Unmap(&spare[i]);
#ifdef M_TRIM_THRESHOLD
  if (size > SPARE_BYTES / 2) malloc_trim(0); /* a sparse factor leaves much free within the heap */
#endif
  return NULL;
}

static Mapping **Find(const void *memory) {
  Mapping **link = &mappings;

  while (*link && (*link)->array != memory) link = &(*link)->next;
  return link;
}

static void *Map(size_t size) {
  static unsigned count;
  const size_t lead = CACHE_LINE + count++ % 32 * STAGGER, mapped = size + lead + HUGE_PAGE;
  Mapping *mapping = size < SIZE_MAX / 2 ? malloc(sizeof *mapping) : NULL;
  char *block =
      mapping ? mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) : MAP_FAILED;

  if (block == MAP_FAILED) return free(mapping), NULL;
  char *start = block + -(uintptr_t)block % HUGE_PAGE;
#ifdef MADV_HUGEPAGE
  madvise(start, (size + lead) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
  *mapping = (Mapping){mappings, start + lead, block, size, mapped};
  mappings = mapping;
  return mapping->array;
}

static PetscErrorCode Allocate(size_t size, PetscBool clear, PETSC_UNUSED int line,
                               PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                               void **memory) {
  *memory = NULL;
  if (size >= HUGE_PAGE) *memory = Reuse(size, clear);
  if (size >= HUGE_PAGE && !*memory) *memory = Map(size);
  else if (size && size < HUGE_PAGE && posix_memalign(memory, CACHE_LINE, size) == 0 && clear)
    memset(*memory, 0, size);
  if (tracks && *memory && size < HUGE_PAGE) tsearch(*memory, &small_arrays, CompareAddresses);
  PetscCheck(*memory || !size, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
  return PETSC_SUCCESS;
}

static PetscErrorCode Release(void *memory, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                              PETSC_UNUSED const char *file) {
  Mapping **link = Find(memory), *mapping = *link;

  if (!mapping) tdelete(memory, &small_arrays, CompareAddresses);
  if (!mapping) return free(memory), PETSC_SUCCESS;
  *link = mapping->next;
  Unmap(&spare[MOST_SPARE - 1]);
  memmove(spare + 1, spare, (MOST_SPARE - 1) * sizeof(Mapping *));
  spare[0] = mapping;
  for (size_t i = 0, kept = 0; i < MOST_SPARE; i++) {
    if (spare[i] && kept + spare[i]->size > SPARE_BYTES) Unmap(&spare[i]);
    kept += spare[i] ? spare[i]->size : 0;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Reallocate(size_t size, int line, const char *function, const char *file,
                                 void **memory) {
  void *old = *memory;
  const Mapping *mapping = *Find(old);

  PetscCall(Allocate(size, PETSC_FALSE, line, function, file, memory));
  if (old && size) memcpy(*memory, old, PetscMin(size, mapping ? mapping->size : malloc_usable_size(old)));
  return Release(old, line, function, file);
}

void TrackMemory(void) { tracks = true; }

void ReclaimMemory(void) {
  for (int i = 0; i < MOST_SPARE; i++) Unmap(&spare[i]);
  for (Mapping *mapping; (mapping = mappings); Unmap(&mapping)) mappings = mapping->next;
  while (small_arrays) (void)Release(*(void **)small_arrays, 0, NULL, NULL);
}

PetscErrorCode UseLargePages(void) {
  PetscFunctionBegin;
#ifdef M_MMAP_THRESHOLD
  /* FFTW takes a buffer for each transposition; were it mapped afresh, its page faults would cost as much
   * again. */
  mallopt(M_MMAP_THRESHOLD, 16 * HUGE_PAGE);
  mallopt(M_TRIM_THRESHOLD, 32 * HUGE_PAGE);
#endif
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (PLAIN_MALLOC) (void)PetscMallocSet(Allocate, Release, Reallocate); /* it refuses a second allocator */
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}
