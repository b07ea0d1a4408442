#include "models/field/layout.h"

/* By the number of axes: the cells to a gap between sites, and the fewest and most along the longest side. */
static const double FINENESS[] = {[2] = 5, [3] = 3}, FEWEST[] = {[2] = 160, [3] = 40},
                    MOST[] = {[2] = 4096, [3] = 256};
static const double MOST_CELLS_A_SITE = 1024;

Box BoxEmpty(void) { return (Box){{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}}; }

void BoxAdd(Box *box, const Survey *sites) {
  for (int64_t i = 0; i < sites->count; i++)
    for (int a = 0; a < sites->axes; a++) {
      box->low[a] = fmin(box->low[a], sites->rows[i * SurveyWidth(sites) + a]);
      box->high[a] = fmax(box->high[a], sites->rows[i * SurveyWidth(sites) + a]);
    }
}

bool LayoutHolds(const Layout *layout, const Box *box) {
  for (int i = 0; i < 2 * layout->axes; i++) {
    const int a = i / 2;
    const double cell = ((i % 2 ? box->high : box->low)[a] - layout->origin[a]) / layout->spacing[a];
    if (cell < -0.5 || cell > (double)layout->shape[a] - 0.5) return false;
  }
  return true;
}

bool LayoutSuits(const Layout *layout, const Box *box) {
  bool spans = false;

  for (int a = 0; a < layout->axes; a++)
    spans |= 2 * (box->high[a] - box->low[a]) >= fabs(layout->spacing[a]) * (double)(layout->shape[a] - 1);
  return spans && LayoutHolds(layout, box);
}

static double RoundUp(double length) {
  const double unit = pow(10, floor(log10(length)));
  const double *figure = (const double[]){1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10};

  while (*figure < 10 && *figure * unit < length * (1 - 1e-9)) figure++;
  return *figure * unit;
}

/* Square cells on the ground. A volume's layers are as many as its rows, since depths have a scale of their
 * own. */
static void ChooseSpacing(Layout *layout, bool sized, const Box *box, double count) {
  const int x = layout->axes - 1, y = x - 1;
  const double shrinkage =
      layout->geographic ? fmax(cos((box->low[y] + box->high[y]) * M_PI / 360), 0.05) : 1;
  const double width = (box->high[x] - box->low[x]) * shrinkage, height = box->high[y] - box->low[y];
  const double longest = fmax(width, height) > 0 ? fmax(width, height) : 1, layers = y ? cbrt(count) : 1;
  const double gap = fmax(sqrt(width * height * layers / count), longest * layers / count);
  double side = PetscClipInterval(gap / FINENESS[x + 1], longest / MOST[x + 1], longest / FEWEST[x + 1]);

  if (sized)
    side = fmax(fmax(width / fmax((double)layout->shape[x] - 2, 0.5),
                     height / fmax((double)layout->shape[y] - 2, 0.5)),
                longest * 1e-9);
  layout->spacing[x] = RoundUp(side / shrinkage);
  layout->spacing[y] = -RoundUp(side);
  if (y == 0) return;
  const double depth = box->high[0] > box->low[0] ? box->high[0] - box->low[0] : side;
  layout->spacing[0] =
      RoundUp(depth / (sized ? fmax((double)layout->shape[0] - 2, 0.5)
                             : PetscClipInterval(FINENESS[3] * layers, FEWEST[3] / 2, MOST[3])));
}

PetscErrorCode LayoutChoose(Layout *layout, Stated stated, const Box *box, double count) {
  PetscFunctionBegin;
  if (!stated.spacing) ChooseSpacing(layout, stated.shape, box, count);
  layout->refinable = !stated.shape && !stated.spacing;
  for (int a = 0; a < layout->axes; a++) {
    if (stated.origin && !stated.spacing)
      layout->spacing[a] = copysign(layout->spacing[a], box->low[a] + box->high[a] - 2 * layout->origin[a]);
    const double step = layout->spacing[a];
    const double near = step > 0 ? box->low[a] : box->high[a], far = step > 0 ? box->high[a] : box->low[a];
    if (!stated.origin) layout->origin[a] = step * floor(near / step + 1e-9) + 0.0;
    const double cells = fmax(ceil((far - layout->origin[a]) / step - 1e-9) + 1, 2);
    Require(stated.shape || cells < 2e6,
            "the points lie from %.10g to %.10g along %c, which is %.3g cells; see " SETTING(
                "spacing") " and " SETTING("origin"),
            box->low[a], box->high[a], "xyz"[layout->axes - 1 - a], cells);
    if (!stated.shape) layout->shape[a] = (int64_t)cells;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool LayoutRefine(Layout *layout, double count) {
  const double cells = ldexp((double)Volume(layout->shape), layout->axes);

  if (!layout->refinable || cells > fmin(pow(MOST[layout->axes], layout->axes), MOST_CELLS_A_SITE * count))
    return false;
  for (int a = 0; a < layout->axes; a++) {
    layout->shape[a] = 2 * layout->shape[a] - 1;
    layout->spacing[a] /= 2;
  }
  return true;
}

double LayoutShrinkage(const Layout *layout, double row) {
  return layout->geographic ? fmax(cos(LayoutPlace(layout, layout->axes - 2, row) * M_PI / 180), 1e-3) : 1;
}
