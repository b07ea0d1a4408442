#include "report/columns.h"

PetscErrorCode ColumnsRead(const Outcome *outcome, const char *name, int count, Columns *columns) {
  int64_t shape[MAX_DATASET_AXES];
  Array array;
  int axes;

  PetscFunctionBegin;
  columns->rows = 0;
  if (!DatasetShape(outcome->file, name, &axes, shape) || axes != 2 || shape[0] < 1 || shape[1] != count)
    PetscFunctionReturn(PETSC_SUCCESS);
  const int rows = (int)PetscMin(shape[0], MAX_TABLE_ROWS);
  PetscCall(ArrayOpen(outcome, name, false, &array));
  for (int c = 0; c < count; c++) PetscCall(ArrayRead(&array, (Line){{0, c}, 0, rows}, columns->values[c]));
  ArrayClose(&array);
  for (int r = 0; r < rows; r++) {
    bool finite = true;
    for (int c = 0; c < count; c++) {
      finite = finite && isfinite(columns->values[c][r]);
      columns->values[c][columns->rows] = columns->values[c][r];
    }
    columns->rows += finite;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

Range RangeOfValues(int count, const double values[]) {
  Range range = EMPTY_RANGE;

  for (int i = 0; i < count; i++) range = RangeWith(range, values[i]);
  return range;
}
