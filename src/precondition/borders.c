#include "precondition/borders.h"

static PetscErrorCode Apply(PC pc, Vec r, Vec z) {
  Borders *borders;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &borders));
  PetscCall(AliasSolve(borders->blocks, r, z));
  if (!borders->pixels) PetscFunctionReturn(PETSC_SUCCESS);

  const double scale = 1 / borders->blocks->prior_precision;
  PetscCall(MatMult(borders->fourier->F, r, borders->pixels));
  for (int a = 0; a < POF_MAX_AXES; a++)
    if (borders->margins[a]) PetscCall(MarginSolve(borders->margins[a], borders->pixels));
  if (borders->corner) PetscCall(CornerSolve(borders->corner, borders->pixels));
  if (borders->hole) PetscCall(HoleSolve(borders->hole, borders->pixels));
  PetscCall(VecSet(borders->pixels, 0));
  for (int a = 0; a < POF_MAX_AXES; a++)
    if (borders->margins[a]) PetscCall(MarginAdd(borders->margins[a], scale, borders->pixels));
  if (borders->corner) PetscCall(CornerAdd(borders->corner, scale, borders->pixels));
  if (borders->hole) PetscCall(HoleAdd(borders->hole, scale, borders->pixels));
  PetscCall(FourierFromPixels(borders->fourier, borders->pixels, ADD_VALUES, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BordersCreate(const AliasBlocks *blocks, Fourier *fourier, PC pc, Borders **borders) {
  PetscFunctionBegin;
  PetscCall(PetscNew(borders));
  **borders = (Borders){.blocks = blocks, .fourier = fourier};
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "alias blocks with margin and hole solves"));
  PetscCall(PCShellSetContext(pc, *borders));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(EventRegister("PofBordersBuild", &(*borders)->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropLocalSolves(Borders *borders) {
  PetscFunctionBegin;
  for (int a = 0; a < POF_MAX_AXES; a++) PetscCall(MarginDestroy(&borders->margins[a]));
  PetscCall(CornerDestroy(&borders->corner));
  PetscCall(HoleDestroy(&borders->hole));
  PetscCall(VecDestroy(&borders->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BordersDestroy(Borders **borders) {
  PetscFunctionBegin;
  if (*borders) PetscCall(DropLocalSolves(*borders));
  PetscCall(PetscFree(*borders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BordersBuild(Borders *borders, const LocalModel *model) {
  double corner_bytes = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(borders->event, 0, 0, 0, 0));
  PetscCall(DropLocalSolves(borders));
  PetscCall(CornerBytes(model, &corner_bytes));
  /* A corner too large for its own solve joins the hole. The edges of a volume would cost more than they
   * save. */
  PetscCall(HoleCreate(model, corner_bytes == 0 && model->grid.axes == 2, &borders->hole));
  if (borders->hole || Volume(model->seen) < Volume(model->grid.cells))
    PetscCall(GridCreateVec(&borders->fourier->pixels, 1, &borders->pixels));
  for (int a = 0; a < model->grid.axes; a++)
    if (model->seen[a] < model->grid.cells[a])
      PetscCall(MarginCreate(model, a, borders->pixels, &borders->margins[a]));
  if (corner_bytes > 0) PetscCall(CornerCreate(model, borders->pixels, &borders->corner));
  PetscCall(PetscLogEventEnd(borders->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BordersBytes(const LocalModel *model, int ranks, double *bytes) {
  PetscFunctionBegin;
  PetscCall(CornerBytes(model, bytes));
  *bytes /= PetscMin(ranks, 4);
  for (int a = 0; a < model->grid.axes; a++) {
    double own = 0;
    if (model->seen[a] < model->grid.cells[a]) PetscCall(MarginBytes(model, a, &own));
    *bytes += own / ranks;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
