#include "report/field.h"

/* /x, /y or /z, taken as evenly spaced, if it is as long as the axis. */
static PetscErrorCode Measure(const Outcome *outcome, const char *name, int axis, Field *field) {
  const int64_t last = field->mean.shape[axis] - 1;
  double ends[2] = {0, 0};
  Array places;

  PetscFunctionBegin;
  PetscCall(ArrayOpen(outcome, name, false, &places));
  for (int i = 0; i < 2 && places.axes == 1 && places.shape[0] == last + 1; i++)
    PetscCall(ArrayRead(&places, (Line){.at = {i * last}, .count = 1}, &ends[i]));
  ArrayClose(&places);
  if (!isnormal(ends[1] - ends[0])) PetscFunctionReturn(PETSC_SUCCESS);
  field->axes[axis] = (Ruler){name, ends[0], (ends[1] - ends[0]) / (double)last, true};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any axes before the last three stay at their middles. */
static void NameAxes(const Outcome *outcome, Field *field) {
  static const char *const names[] = {"column", "row", "plane"};
  const int axes = field->mean.axes;

  for (int a = PetscMax(axes - POF_MAX_AXES, 0); a < axes; a++) {
    field->axes[a] = (Ruler){axes == 1 ? "index" : names[axes - 1 - a], 0, 1, false};
    if (field->mean.shape[a] > 1) field->long_axes[field->long_count++] = a;
  }
  if (field->long_count == 0) field->long_axes[field->long_count++] = PetscMax(axes - 1, 0);
  const double orientation = NumberIn(outcome->summary, "orientation");
  if (field->long_count == 2 && orientation >= 1 && orientation <= 8) field->orientation = (int)orientation;
}

PetscErrorCode FieldOpenArray(const Outcome *outcome, const char *name, Field *field) {
  PetscFunctionBegin;
  *field = (Field){0};
  PetscCall(ArrayOpen(outcome, name, outcome->colour, &field->mean));
  NameAxes(outcome, field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldOpen(const Outcome *outcome, const char *group, Field *field) {
  const Array *mean = &field->mean;

  PetscFunctionBegin;
  *field = (Field){0};
  PetscCall(ArrayOpen(outcome, PathIn(group, "mean").text, outcome->colour, &field->mean));
  Require(mean->axes > 0, "%s is damaged: it has no %s/mean", outcome->path.text, group);
  Require(mean->axes <= POF_MAX_AXES, "%s is damaged: %s/mean has %d axes", outcome->path.text, group,
          mean->axes);
  PetscCall(ArrayOpen(outcome, PathIn(group, "std").text, outcome->colour, &field->std));
  Require(ArraysAlike(mean, &field->std), "%s is damaged: it has no %s/std in the shape of %s/mean",
          outcome->path.text, group, group);
  PetscCall(ArrayOpen(outcome, PathIn(group, "truth").text, outcome->colour, &field->truth));
  if (!ArraysAlike(mean, &field->truth)) ArrayClose(&field->truth);

  NameAxes(outcome, field);
  PetscCall(Measure(outcome, "x", mean->axes - 1, field));
  if (mean->axes > 1) PetscCall(Measure(outcome, "y", mean->axes - 2, field));
  if (mean->axes > 2) PetscCall(Measure(outcome, "z", mean->axes - 3, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FieldClose(Field *field) {
  ArrayClose(&field->mean);
  ArrayClose(&field->std);
  ArrayClose(&field->truth);
}

double FieldPlace(const Field *field, int axis, double index) {
  return field->axes[axis].origin + field->axes[axis].step * index;
}

Axis FieldAxis(const Field *field, Line line) {
  Axis axis = AxisOfCells(line.at[line.axis], line.count, field->axes[line.axis].name);

  axis.from = FieldPlace(field, line.axis, axis.from);
  axis.to = FieldPlace(field, line.axis, axis.to);
  axis.whole = !field->axes[line.axis].measured;
  return axis;
}

int FieldMirrors(const Field *field, Plane plane) {
  static const int by_orientation[] = {0, LEFTWARD, UPWARD | LEFTWARD, UPWARD};
  const Ruler *down = &field->axes[plane.down.axis], *across = &field->axes[plane.across.axis];

  if (field->orientation > 0) return by_orientation[(field->orientation - 1) % 4];
  return (down->measured && down->step > 0 ? UPWARD : 0) | (across->step < 0 ? LEFTWARD : 0);
}

Html FieldWhere(const Field *field, int free_axis, int other_free_axis) {
  Html where = {""};

  for (int i = 0; i < field->long_count; i++) {
    const int a = field->long_axes[i];
    const int64_t middle = field->mean.shape[a] / 2;
    if (a == free_axis || a == other_free_axis) continue;
    where = HtmlFormat("%s, %s %s%s", where.text, field->axes[a].name, field->axes[a].measured ? "= " : "",
                       Number(FieldPlace(field, a, (double)middle), 3).text);
  }
  return where;
}
