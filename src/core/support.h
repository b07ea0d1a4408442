/* Small things that every layer uses. */
#pragma once

#include "core/portable.h"
#include "core/together.h"

#include <petscpc.h>

#define CommOf(object) PetscObjectComm((PetscObject)(object))

/* Adds a zeroed entry to a growing array, and points `entry` at it. */
#define Append(array, count, entry)                                                                          \
  do {                                                                                                       \
    PetscCall(PetscRealloc(((size_t)(count) + 1) * sizeof *(array), &(array)));                              \
    (entry) = memset(&(array)[(count)++], 0, sizeof *(array));                                               \
  } while (0)

/* Collective. Sums doubles over the ranks, in place. */
#define SumOverRanks(comm, count, values)                                                                    \
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (int)(count), MPI_DOUBLE, MPI_SUM, comm))

/* Registers a named event for -log_view, or finds it again. */
#define EventRegister(name, event) PetscLogEventRegister(name, PETSC_OBJECT_CLASSID, event)

typedef PetscErrorCode (*ShellProduct)(Mat shell, Vec x, Vec y);

/* Collective. A MatShell with these local sizes. The context must outlive it. */
PetscErrorCode ShellCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, void *context,
                           ShellProduct forward, ShellProduct adjoint, Mat *shell);

/* Makes a preconditioner a PCShell. The context must outlive it. */
PetscErrorCode UseShell(PC pc, const char *name, void *context, PetscErrorCode (*apply)(PC pc, Vec r, Vec z));

/* Collective. Destroys each of the vectors at these addresses. */
#define DestroyVecs(...) DestroyListedVecs((Vec *[]){__VA_ARGS__, NULL})
PetscErrorCode DestroyListedVecs(Vec *const list[]);

/* Makes *slot a reference to `v`, which may be NULL, and drops the one that it held. */
PetscErrorCode VecHold(Vec v, Vec *slot);

/* Collective. Creates `part`, and the scatter that fills it from these global indices of `whole`. It takes
 * over the indices, which come from PetscMalloc. */
PetscErrorCode GatherCreate(Vec whole, PetscInt count, PetscInt *indices[], Vec *part, VecScatter *scatter);

/* Collective. Begins and ends a scatter. */
PetscErrorCode Scatter(VecScatter scatter, Vec from, Vec to, InsertMode insert, ScatterMode direction);

int RankIn(MPI_Comm comm);
int SizeOf(MPI_Comm comm);

/* A digest of values that stand at first, first + 1, ... Digests of the parts of an array add up to the
 * digest of the whole, so it does not depend on the partition. It detects accidents, not forgery. */
uint64_t Digest(int64_t first, int64_t count, const double values[]);

/* The lower median. It sorts the values. */
double Median(int count, double values[]);
