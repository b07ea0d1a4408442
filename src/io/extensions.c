#include "io/extensions.h"

#include "io/formats/fits.h"
#include "io/formats/names.h"

#include <strings.h>

static const char SCIENCE[] = "SCI";

/* The flags, and then the uncertainties in order of preference. A weight is the value to this power. */
static const struct {
  const char *name;
  int power;
} COMPANIONS[] = {{"DQ", 0}, {"ERR", -2}, {"VAR", -1}, {"WHT", 1}};

enum { FLAGS, KINDS = PETSC_STATIC_ARRAY_LENGTH(COMPANIONS) };

static PetscErrorCode AddUnit(Names *units, const Source *source, int index) {
  char name[PETSC_MAX_PATH_LEN + 16];

  snprintf(name, sizeof name, "%s[%d]", source->path, index);
  return NamesAdd(units, name, units->count);
}

static bool IsNamed(const FitsLabel *label, const char *name) {
  return label->image && strcasecmp(label->name, name) == 0;
}

static FitsLabel OwnLabel(const Source *source) {
  FitsLabel label = {0};

  if (source->format == &fits_format) FitsReadLabel(source, FitsGetUnit(source), &label);
  return label;
}

/* Adds the file's SCI extensions, unless the user chose one; or else the file. */
static PetscErrorCode AddExposures(const Source *source, PETSC_UNUSED int64_t file, void *context) {
  const FitsLabel own = OwnLabel(source);
  Names *units = context;
  FitsLabel label;
  int count = 0;

  PetscFunctionBegin;
  const bool open = IsNamed(&own, SCIENCE) && strcmp(source->name, source->path) == 0;
  for (int index = 0; open && FitsReadLabel(source, index, &label); index++)
    count += IsNamed(&label, SCIENCE);
  if (count < 2) PetscFunctionReturn(NamesAdd(units, source->name, units->count));
  for (int index = 0; FitsReadLabel(source, index, &label); index++)
    if (IsNamed(&label, SCIENCE)) PetscCall(AddUnit(units, source, index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BurstTakeExposures(Burst *burst) {
  Names units = {.listed = true};

  PetscFunctionBegin;
  if (!StackIsFits(burst->frames) || StackGetInfo(burst->frames)->stored_axes != 2)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscErrorCode code = StackVisit(burst->frames, AddExposures, &units);
  burst->exposures = !code && units.count > StackGetInfo(burst->frames)->frames;
  if (burst->exposures) code = StackReopen(burst->frames, &units);
  PetscCall(NamesDestroy(&units));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the first image of each kind that has the version of the file's frame. */
static PetscErrorCode AddCompanions(const Source *source, int64_t file, void *context) {
  const FitsLabel own = OwnLabel(source);
  const bool science = IsNamed(&own, SCIENCE) || (own.image && FitsGetUnit(source) == 0);
  Names *units = context;
  FitsLabel label;

  PetscFunctionBegin;
  for (int index = 0; science && FitsReadLabel(source, index, &label); index++)
    for (int kind = 0; kind < KINDS; kind++)
      if (IsNamed(&label, COMPANIONS[kind].name) && label.version == own.version && units[kind].count == file)
        PetscCall(AddUnit(&units[kind], source, index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenCompanions(Burst *burst, Names units[KINDS]) {
  PetscFunctionBegin;
  PetscCall(StackVisit(burst->frames, AddCompanions, units));
  for (int kind = 0; kind < KINDS; kind++) {
    Stack *stack = kind == FLAGS ? &burst->masks : &burst->weights;
    if (!*stack && units[kind].count == StackFileCount(burst->frames))
      PetscCall(StackOpenInOrder(burst->frames, COMPANIONS[kind].name, &units[kind], stack));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kind of companion that a stack's first file is, or KINDS. */
static PetscErrorCode FindKind(Stack stack, int *kind) {
  Source source = {0};

  PetscFunctionBegin;
  if (stack && StackIsFits(stack)) PetscCall(SourceOpen(StackGetName(stack, 0), NULL, &source));
  const FitsLabel label = OwnLabel(&source);
  for (*kind = 0; *kind < KINDS && !IsNamed(&label, COMPANIONS[*kind].name);) ++*kind;
  PetscCall(SourceClose(&source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BurstTakeCompanions(Burst *burst) {
  Names units[KINDS] = {0};
  int kind = KINDS;

  PetscFunctionBegin;
  const PetscErrorCode code = StackIsFits(burst->frames) ? OpenCompanions(burst, units) : PETSC_SUCCESS;
  for (int i = 0; i < KINDS; i++) PetscCall(NamesDestroy(&units[i]));
  PetscCall(code);
  PetscCall(FindKind(burst->masks, &kind));
  burst->flags = burst->flags || kind == FLAGS;
  PetscCall(FindKind(burst->weights, &kind));
  if (kind > FLAGS && kind < KINDS)
    burst->uncertainty = COMPANIONS[kind].name, burst->power = COMPANIONS[kind].power;
  PetscFunctionReturn(PETSC_SUCCESS);
}
