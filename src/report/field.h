/* A sampled field, with what may stand beside it. */
#pragma once

#include "report/plot.h"

/* Cell i of an axis stands at origin + step i. */
typedef struct {
  const char *name;
  double origin, step;
  bool measured; /* by /x, /y or /z, not by counting cells */
} Ruler;

typedef struct {
  Array mean, std, truth; /* the truth may be absent */
  int long_count;         /* axes of more than one cell; at least 1 */
  int long_axes[POF_MAX_AXES];
  Ruler axes[MAX_DATASET_AXES];
  int orientation; /* EXIF's, of an image */
} Field;

/* The group is "" for the first field. */
PetscErrorCode FieldOpen(const Outcome *outcome, const char *group, Field *field);

/* One array, such as /frame, as a field with a mean alone, which is absent if there is no such array. */
PetscErrorCode FieldOpenArray(const Outcome *outcome, const char *name, Field *field);
void FieldClose(Field *field);

double FieldPlace(const Field *field, int axis, double index);

/* From edge to edge of a line's cells. */
Axis FieldAxis(const Field *field, Line line);

/* How a plane is turned to be seen. Measured axes rise to the right and upward. Otherwise rows run downward,
 * unless the camera was held another way. */
int FieldMirrors(const Field *field, Plane plane);

/* Where a middle line or plane lies on the other axes, as ", plane 16, row 16". */
Html FieldWhere(const Field *field, int free_axis, int other_free_axis);

/* The mean along the middle of the last long axis, with its 99% band and the truth. */
PetscErrorCode PutProfiles(FILE *page, const Field *field, bool with_detail);

/* The same as a PNG, with no lettering. */
PetscErrorCode WriteProfilePicture(FILE *stream, const Field *field);
