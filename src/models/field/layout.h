/* Where the field's cells lie. Nothing here communicates. */
#pragma once

#include "grid/grid.h"
#include "io/formats/survey.h"

/* Cell i of an axis is centred on origin + i spacing. */
typedef struct {
  int axes;
  Index shape;
  double origin[POF_MAX_AXES], spacing[POF_MAX_AXES];
  bool geographic; /* x and y are longitude and latitude */
  bool refinable;  /* the user left its spacing open */
  char unit[16];
} Layout;

/* What the user has settled of a grid. */
typedef struct {
  bool shape, origin, spacing;
} Stated;

/* The least box that holds some sites. */
typedef struct {
  double low[POF_MAX_AXES], high[POF_MAX_AXES];
} Box;

Box BoxEmpty(void);
void BoxAdd(Box *box, const Survey *sites);

/* Whether the box lies on the grid; and whether it also spans a good part of it. */
bool LayoutHolds(const Layout *layout, const Box *box);
bool LayoutSuits(const Layout *layout, const Box *box);

/* Fills in what is not stated, so that the grid holds the box, and is several times finer than `count` sites
 * would lie if they were spread evenly over it. Rows then run from north to south, as in a picture. */
PetscErrorCode LayoutChoose(Layout *layout, Stated stated, const Box *box, double count);

/* Halves the spacing, so that a place in cells doubles. Returns false, and does nothing, if the grid would
 * then be too large to choose for the user. */
bool LayoutRefine(Layout *layout, double count);

INLINE double LayoutPlace(const Layout *layout, int axis, double cell) {
  return layout->origin[axis] + cell * layout->spacing[axis];
}

/* The length of a unit of x in units of y: the cosine of the latitude at a row, or else 1. */
double LayoutShrinkage(const Layout *layout, double row);
