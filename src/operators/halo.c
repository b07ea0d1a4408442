#include "operators/halo.h"

PetscErrorCode HaloCreate(const Grid *grid, int width, Halo *halo) {
  const Slab own = grid->rows;
  PetscLayout rows;
  PetscInt *wanted;

  PetscFunctionBegin;
  *halo = (Halo){.width = width, .own_rows = own.count, .row_size = GridRowSize(grid)};
  PetscCall(PetscMalloc1(2 * width, &wanted));
  for (int i = 0; i < 2 * width; i++)
    wanted[i] = (PetscInt)Wrap(own.first - width + i + (i < width ? 0 : own.count), grid->cells[0]);
  PetscCall(PetscSFCreate(grid->comm, &halo->forest));
  PetscCall(PetscLayoutCreateFromSizes(grid->comm, (PetscInt)own.count, PETSC_DETERMINE, 1, &rows));
  PetscCall(PetscSFSetGraphLayout(halo->forest, rows, 2 * width, NULL, PETSC_COPY_VALUES, wanted));
  PetscCall(PetscLayoutDestroy(&rows));
  PetscCall(PetscFree(wanted));
  PetscCall(PetscMalloc1(2 * width * halo->row_size, &halo->beyond));
  PetscCallMPI(MPI_Type_contiguous((int)halo->row_size, MPI_DOUBLE, &halo->row));
  PetscCallMPI(MPI_Type_commit(&halo->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloDestroy(Halo *halo) {
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&halo->forest));
  PetscCallMPI(MPI_Type_free(&halo->row));
  PetscCall(PetscFree(halo->beyond));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloFill(Halo *halo, const double own[]) {
  PetscFunctionBegin;
  halo->own = own;
  PetscCall(PetscSFBcastBegin(halo->forest, halo->row, own, halo->beyond, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo->forest, halo->row, own, halo->beyond, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
