#include "io/formats/table.h"

/* Rows go with frames in order, so a column that numbers or labels them must rise. */
static PetscErrorCode CheckNumbering(const Table *table, const char *path) {
  static const char *const names[] = {"", "frame", "index", "image", "k", "n"};

  PetscFunctionBegin;
  Require(!table->unsorted, "%s line %" PRId64 " is out of order; sort the rows by frame (f2 before f10)",
          path, table->unsorted);
  for (int column = 0; column < table->columns; column++)
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++) {
      if (strcmp(table->names[column], names[i]) != 0) continue;
      for (int64_t row = 1; row < table->rows; row++)
        Require(table->values[row * table->columns + column] >
                    table->values[(row - 1) * table->columns + column],
                "%s line %" PRId64 " is out of order; sort the rows by frame", path, table->lines[row]);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extract(const Table *table, const char *path, int64_t frame_count, int axes,
                              double shifts[]) {
  const char *each = axes == 3 ? "\"plane row column\" triple" : axes == 2 ? "\"row column\" pair" : "number";
  int columns[POF_MAX_AXES];
  bool named;

  PetscFunctionBegin;
  PetscCall(TableFindAxes(table, path, axes, columns, &named));
  Require(named || table->columns == axes,
          "%s line %" PRId64
          " has %d number%s; give one %s for each frame, or name the columns (dx, dy) in a header",
          path, table->lines[0], table->columns, table->columns == 1 ? "" : "s", each);
  Require(table->rows == frame_count,
          "%s has %" PRId64 " row%s but there %s %" PRId64 " frame%s; give one %s for each frame", path,
          table->rows, table->rows == 1 ? "" : "s", frame_count == 1 ? "is" : "are", frame_count,
          frame_count == 1 ? "" : "s", each);
  if (named) PetscCall(CheckNumbering(table, path));
  for (int64_t frame = 0; frame < frame_count; frame++)
    for (int axis = 0; axis < axes; axis++)
      shifts[frame * axes + axis] = table->values[frame * table->columns + columns[axis]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftsRead(const char *path, int64_t frame_count, int axes, double shifts[]) {
  Table table;

  PetscFunctionBegin;
  PetscCall(TableRead(path, axes, &table));
  const PetscErrorCode code = Extract(&table, path, frame_count, axes, shifts);
  PetscCall(TableDestroy(&table));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
