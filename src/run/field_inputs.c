#include "run/field_inputs.h"

#include <strings.h>

PetscErrorCode ReadLengths(const Options *options, const char *name, int axes, bool any_sign,
                           double lengths[]) {
  const char *text = OptionText(options, name);
  const int count = ParseNumbers(text ? text : "1", "xX", POF_MAX_AXES, lengths);

  PetscFunctionBegin;
  for (int a = 0; a < axes; a++) {
    if (count == 1) lengths[a] = lengths[0];
    Require((count == 1 || count == axes) && (any_sign ? lengths[a] != 0 : lengths[a] > 0),
            SETTING("%s") " %s: give one %s number, or %d joined by x", name, text,
            any_sign ? "non-zero" : "positive", axes);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first source of a shape sets it, and the others must agree. */
static PetscErrorCode AdoptShape(const char *name, Gridded *file, Layout *layout, const char **source) {
  PetscFunctionBegin;
  if (!name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GriddedOpen(name, file));
  Require(!*source || (layout->axes == file->axes && !memcmp(layout->shape, file->shape, sizeof(Index))),
          "%s does not have the shape of %s; pofield inspect shows a file's", name, *source);
  layout->axes = file->axes;
  PetscCall(PetscArraycpy(layout->shape, file->shape, POF_MAX_AXES));
  *source = name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the place of the first map that has one. Any other that has one must lie in the same place. */
static PetscErrorCode AdoptPlace(const Gridded *file, FieldSettings *settings, const char **source) {
  Layout *layout = &settings->layout;

  PetscFunctionBegin;
  if (!file->values || !StackGetInfo(file->values)->place.known) PetscFunctionReturn(PETSC_SUCCESS);
  const Georeference *place = &StackGetInfo(file->values)->place;
  for (int a = 0; a < layout->axes; a++) {
    const double last = (double)layout->shape[a] - 1, slack = 0.1 * fabs(place->spacing[a]);
    Require(!*source ||
                (fabs(place->origin[a] - layout->origin[a]) < slack &&
                 fabs(place->origin[a] + last * place->spacing[a] - LayoutPlace(layout, a, last)) < slack),
            "%s does not lie where %s does; pofield inspect shows a file's place", GriddedName(file),
            *source);
    if (!*source) layout->origin[a] = place->origin[a], layout->spacing[a] = place->spacing[a];
  }
  if (!*source)
    layout->geographic = place->geographic, memcpy(layout->unit, place->unit, sizeof layout->unit);
  if (!*source) *source = GriddedName(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsTableName(const char *name) {
  const char *ending = strrchr(name, '.');
  return ending &&
         (!strcasecmp(ending, ".csv") || !strcasecmp(ending, ".tsv") || !strcasecmp(ending, ".xyz"));
}

/* `shaped` and `placed` get the names of what settled the grid's shape and its place, if anything did. */
static PetscErrorCode OpenMaps(const Options *options, double missing, FieldSettings *settings,
                               const char **shaped, const char **placed) {
  const Words maps = OptionWords(options, "covariate-maps");
  const char *map = options->operands.count ? options->operands.words[0] : NULL,
             *mask = OptionText(options, "mask");
  Layout *layout = &settings->layout;

  PetscFunctionBegin;
  Require(options->operands.count <= 1, "field takes one map, not %d files", options->operands.count);
  Require(!map || !OptionGiven(options, "points"), "give either %s or " SETTING("points") ", not both", map);
  Require(!map || !IsTableName(map), "%s looks like a table of points; give it as " SETTING("points") " %s",
          map, map);
  Require(!mask || map, SETTING("mask") " needs a map to go with");
  Require(maps.count <= MOST_COVARIATES, SETTING("covariate-maps") " takes %d files at most",
          MOST_COVARIATES);
  if (OptionGiven(options, "size")) *shaped = SETTING("size");
  PetscCall(OptionShape(options, "size", &layout->axes, layout->shape));
  PetscCall(AdoptShape(map, &settings->image, layout, shaped));
  PetscCall(AdoptShape(OptionText(options, "range-map"), &settings->range_map, layout, shaped));
  PetscCall(AdoptPlace(&settings->image, settings, placed));
  for (int k = 0; k < maps.count; k++) {
    PetscCall(AdoptShape(maps.words[k], &settings->maps[settings->map_count++], layout, shaped));
    PetscCall(AdoptPlace(&settings->maps[k], settings, placed));
    settings->maps[k].missing = missing;
  }
  settings->image.missing = missing;
  if (mask) PetscCall(GriddedAddMask(&settings->image, mask));
  Require(!*shaped || layout->axes > 1, SETTING("size") " %s: give a length for each axis, as 256x256",
          OptionText(options, "size"));
  settings->data_name = map ? map : OptionText(options, "points");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTables(const Options *options, double missing, FieldSettings *settings) {
  const char *points = OptionText(options, "points"), *at = OptionText(options, "at");
  const bool ranged = OptionGiven(options, "range") || OptionGiven(options, "range-map");
  Layout *layout = &settings->layout;
  SurveyRequest request = {layout->axes,
                           OptionText(options, "coordinates"),
                           OptionText(options, "column"),
                           OptionText(options, "covariates"),
                           missing,
                           .array_order = ranged && layout->axes};

  PetscFunctionBegin;
  for (const char *const *name = (const char *[]){"column", "covariates", NULL}; *name; name++)
    Require(points || !OptionGiven(options, *name), SETTING("%s") " only goes with " SETTING("points"),
            *name);
  for (const char *const *name = (const char *[]){"origin", "coordinates", NULL}; *name; name++)
    Require(points || at || !OptionGiven(options, *name),
            SETTING("%s") " only goes with " SETTING("points") " or " SETTING("at"), *name);
  Require(!at || !IsSameFile(PathIn(OptionText(options, "out"), "predictions.csv").text, points),
          "the predictions would replace %s; choose another " SETTING("out"), points);
  if (points) PetscCall(PointsRead(points, request, &settings->points));
  if (points) request.axes = layout->axes = settings->points.survey.axes;
  request.column = NULL, request.sites_only = true, request.array_order = false;
  if (at) PetscCall(PointsRead(at, request, &settings->wanted));
  Require(!at || settings->wanted.survey.count > 0, SETTING("at") " %s has no row", at);
  Require(!points || settings->points.survey.count > 0, "%s has no usable row", points);
  Require(!points || !at || settings->points.survey.geographic == settings->wanted.survey.geographic,
          "only one of %s and %s has its sites in longitude and latitude; give both the same coordinates",
          points, at);
  layout->geographic |= settings->points.survey.geographic;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a stated size alone, the points are in cells if that suits them. */
static PetscErrorCode HoldPoints(const Options *options, Stated stated, FieldSettings *settings) {
  const bool ranged = OptionGiven(options, "range") || OptionGiven(options, "range-map");
  const int y = settings->layout.axes - 2;
  Box box = BoxEmpty();

  PetscFunctionBegin;
  BoxAdd(&box, &settings->points.survey);
  BoxAdd(&box, &settings->wanted.survey);
  Require(
      !settings->points.survey.geographic || (box.low[y] >= -90 && box.high[y] <= 90) ||
          (stated.shape && ranged),
      "%s has latitudes from %.6g to %.6g; are they swapped with the longitudes? See " SETTING("coordinates"),
      settings->data_name, box.low[y], box.high[y]);
  const bool settled = ranged || stated.origin || !OptionGiven(options, "size") ||
                       (stated.spacing ? LayoutHolds : LayoutSuits)(&settings->layout, &box);
  if (!stated.shape || !settled)
    PetscCall(LayoutChoose(&settings->layout, stated, &box, (double)settings->points.survey.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stated spacing that is the map's own changes nothing. Another replaces its coordinates, but not which way
 * is up. */
static PetscErrorCode ReadSpacing(const Options *options, bool *placed, Layout *layout) {
  double spacing[POF_MAX_AXES];
  bool same = *placed;

  PetscFunctionBegin;
  PetscCall(ReadLengths(options, "spacing", layout->axes, true, spacing));
  for (int a = 0; a < layout->axes; a++)
    same = same && fabs(fabs(spacing[a] / layout->spacing[a]) - 1) < 1e-4;
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < layout->axes; a++) {
    layout->spacing[a] = *placed ? copysign(spacing[a], layout->spacing[a]) : spacing[a];
    layout->origin[a] = 0;
  }
  if (*placed) layout->geographic = false, *layout->unit = '\0';
  *placed = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPlace(const Options *options, const char *placed, FieldSettings *settings) {
  const char *origin = OptionText(options, "origin"), *spacing = OptionText(options, "spacing");
  const bool from_file = spacing && strcmp(spacing, "file") == 0;
  bool own_place = placed;
  Layout *layout = &settings->layout;

  PetscFunctionBegin;
  Require(!from_file || placed, SETTING("spacing") " file needs a map that has evenly spaced coordinates");
  if (spacing ? !from_file : !placed) PetscCall(ReadSpacing(options, &own_place, layout));
  Require(!origin || !own_place, "%s has a place of its own, so " SETTING("origin") " has no use", placed);
  Require(!origin || ParseNumbers(origin, ",", POF_MAX_AXES, layout->origin) == layout->axes,
          SETTING("origin") " %s: give %s", origin, layout->axes == 2 ? "Y,X" : "Z,Y,X");
  settings->placed = own_place || settings->points.path || settings->wanted.path;
  settings->in_cells = placed && !spacing && settings->image.values &&
                       (OptionGiven(options, "range") || OptionGiven(options, "range-map"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadFieldInputs(const Options *options, FieldSettings *settings) {
  const char *code = OptionText(options, "missing"), *shaped = NULL, *placed = NULL;
  double missing = NAN;

  PetscFunctionBegin;
  settings->layout = (Layout){.shape = {1, 1, 1}};
  Require(!code || ParseNumbers(code, "", 1, &missing), SETTING("missing") " %s: give a number", code);
  PetscCall(OpenMaps(options, missing, settings, &shaped, &placed));
  Require(shaped || settings->data_name,
          "field needs a map with gaps, a table of " SETTING("points") ", or the " SETTING(
              "size") " of a free field%s",
          options->hint);
  PetscCall(ReadTables(options, missing, settings));
  PetscCall(ReadPlace(options, placed, settings));
  if (settings->points.path && !placed)
    PetscCall(HoldPoints(options,
                         (Stated){shaped, OptionGiven(options, "origin"), OptionGiven(options, "spacing")},
                         settings));
  PetscCall(PointsPlace(&settings->points, &settings->layout));
  PetscCall(PointsPlace(&settings->wanted, &settings->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
