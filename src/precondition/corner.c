#include "precondition/corner.h"

#include "precondition/sparse.h"

static const double MOST_ENTRIES = 3.5e6; /* in one matrix */
static const double BYTES_AN_ENTRY = 24;  /* of the factor */

static const double LARGE_BOX = 1e4, COARSER_CUT = 0.012; /* past those pixels, the kernels are cut shorter */

/* The four matrices are numbered by the set of their margins, and dealt out to the ranks. */
enum { MATRICES = 4 };

struct CornerData {
  Mat solvers[MATRICES]; /* factors; NULL for those of other ranks */
  Vec box;               /* a copy on each rank that has a solver */
  VecScatter from_pixels;
  Vec residual, answer, sum;
  PetscLogEvent event;
};

typedef struct {
  Index low, high, shape;
} Box;

static Box BoxOf(const LocalModel *model) {
  Box box = {.high = {1, 1, 1}, .shape = {1, 1, 1}};

  for (int a = 0; a < 2; a++) {
    const Slab depths = MarginDepths(model, a, false);
    box.low[a] = depths.first;
    box.high[a] = depths.first + depths.count;
    box.shape[a] = depths.count;
  }
  return box;
}

static PetscInt PlaceInBox(const void *context, const Index pixel) {
  const Box *box = context;
  const Index i = {pixel[0] - box->low[0], pixel[1] - box->low[1], 0};
  return i[0] < 0 || i[1] < 0 || i[0] >= box->shape[0] || i[1] >= box->shape[1]
             ? -1
             : (PetscInt)Ravel(i, box->shape);
}

PetscErrorCode CornerBytes(const LocalModel *model, double *bytes) {
  const Grid *grid = &model->grid;
  Stencil stencil;

  PetscFunctionBegin;
  *bytes = 0;
  if (grid->axes != 2 || model->seen[0] == grid->cells[0] || model->seen[1] == grid->cells[1])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StencilCreate(model, &stencil));
  const double entries = (double)Volume(BoxOf(model).shape) * (double)Volume(stencil.row.shape);
  if (entries <= MOST_ENTRIES)
    *bytes = MATRICES * entries / 2 * BYTES_AN_ENTRY; /* half of a row's box is zero */
  PetscCall(StencilDestroy(&stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(const LocalModel *model, const Box *box, int margins, Mat *factor) {
  LocalModel coarser = *model;
  const Cover cover = {model, margins};
  SparseRows rows;
  Stencil stencil;
  PC solver;

  PetscFunctionBegin;
  coarser.cut = Volume(box->shape) > LARGE_BOX ? COARSER_CUT : 0;
  PetscCall(StencilCreate(&coarser, &stencil));
  PetscCall(SparseBegin(&rows));
  ForEachIn (pixel, box->low, box->high) {
    StencilRow(&stencil, pixel, CoverWeight, &cover, false);
    PetscCall(SparseAppend(&rows, &stencil.row, pixel, PlaceInBox, box));
  }
  PetscCall(StencilDestroy(&stencil));
  PetscCall(SparseEnd(PETSC_COMM_SELF, &rows, &solver));
  PetscCall(UseCholesky(solver, true));
  PetscCall(PCSetUp(solver));
  PetscCall(PCFactorGetMatrix(solver, factor));
  PetscCall(PetscObjectReference((PetscObject)*factor));
  PetscCall(PCDestroy(&solver)); /* and with it the matrix, which is nearly as large */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix with no margin has data throughout, and is as large as the other three together. */
static int OwnerOf(int matrix, int ranks) {
  return matrix == 0 || ranks == 1 ? 0 : 1 + (matrix - 1) % (ranks - 1);
}

static PetscErrorCode FactorOwn(Corner corner, const LocalModel *model, const Box *box) {
  PetscFunctionBegin;
  for (int m = 0; m < MATRICES; m++)
    if (OwnerOf(m, SizeOf(model->grid.comm)) == RankIn(model->grid.comm))
      PetscCall(Factor(model, box, m, &corner->solvers[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CornerCreate(const LocalModel *model, Vec pixels, Corner *handle) {
  const Grid fine = GridRefine(&model->grid);
  const Box box = BoxOf(model);
  const PetscInt size = RankIn(fine.comm) < MATRICES ? (PetscInt)Volume(box.shape) : 0;
  PetscInt *sources;
  Corner corner;

  PetscFunctionBegin;
  PetscCall(PetscNew(&corner));
  *handle = corner;
  CallTogether(fine.comm, FactorOwn(corner, model, &box));
  PetscCall(PetscMalloc1(size, &sources));
  ForEachIn (pixel, box.low, box.high) {
    const Index wrapped = {Wrap(pixel[0], fine.cells[0]), Wrap(pixel[1], fine.cells[1]), 0};
    if (size) sources[PlaceInBox(&box, pixel)] = (PetscInt)Ravel(wrapped, fine.cells);
  }
  PetscCall(GatherCreate(pixels, size, &sources, &corner->box, &corner->from_pixels));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, size, &corner->residual));
  PetscCall(VecDuplicate(corner->residual, &corner->answer));
  PetscCall(VecDuplicate(corner->residual, &corner->sum));
  PetscCall(EventRegister("PofCornerSolve", &corner->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CornerDestroy(Corner *handle) {
  Corner corner = *handle;

  PetscFunctionBegin;
  if (!corner) PetscFunctionReturn(PETSC_SUCCESS);
  for (int m = 0; m < MATRICES; m++) PetscCall(MatDestroy(&corner->solvers[m]));
  PetscCall(VecScatterDestroy(&corner->from_pixels));
  PetscCall(VecDestroy(&corner->box));
  PetscCall(VecDestroy(&corner->residual));
  PetscCall(VecDestroy(&corner->answer));
  PetscCall(VecDestroy(&corner->sum));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CornerSolve(Corner corner, Vec residual) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(corner->event, 0, 0, 0, 0));
  PetscCall(Scatter(corner->from_pixels, residual, corner->box, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetLocalVectorRead(corner->box, corner->residual));
  PetscCall(VecSet(corner->sum, 0));
  for (int m = 0; m < MATRICES; m++) {
    if (!corner->solvers[m]) continue;
    PetscCall(MatSolve(corner->solvers[m], corner->residual, corner->answer));
    PetscCall(VecAXPY(corner->sum, m == 1 || m == 2 ? -1 : 1, corner->answer));
  }
  PetscCall(VecRestoreLocalVectorRead(corner->box, corner->residual));
  PetscCall(PetscLogEventEnd(corner->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CornerAdd(Corner corner, double scale, Vec field) {
  PetscFunctionBegin;
  PetscCall(VecGetLocalVector(corner->box, corner->answer));
  PetscCall(VecAXPBY(corner->answer, scale, 0, corner->sum));
  PetscCall(VecRestoreLocalVector(corner->box, corner->answer));
  PetscCall(Scatter(corner->from_pixels, corner->box, field, ADD_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
