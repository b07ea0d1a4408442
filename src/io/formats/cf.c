#include "io/formats/cf.h"

#include "io/formats/text.h"

#include <float.h>
#include <strings.h>

typedef struct {
  const char *name;
  CfLookup lookup;
  const void *variable;
  SampleType type;
} Variable;

/* Some programs write a number as text. */
static CfAttribute GetNumbers(const Variable *variable, const char *name) {
  CfAttribute attribute = variable->lookup(variable->variable, name);

  if (!attribute.count && TextToNumber(TextTrim(attribute.text), attribute.numbers))
    attribute.count = 1, attribute.type = variable->type;
  return attribute;
}

static bool IsSingle(SampleType type) { return type.kind == SAMPLE_FLOAT && type.bits == 32; }

static double Unwrap(const Packing *packing, double stored) {
  return stored < 0 ? stored + packing->wrap : stored;
}

static PetscErrorCode ReadScale(const Variable *variable, Packing *packing) {
  const char *const names[] = {"scale_factor", "add_offset"};
  double numbers[] = {1, 0};

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    const CfAttribute attribute = GetNumbers(variable, names[i]);
    Require(attribute.count == 1 || (!attribute.count && !*attribute.text),
            "%s has a %s that is not one number", variable->name, names[i]);
    if (attribute.count) numbers[i] = attribute.numbers[0];
  }
  PetscCall(PackingSetScale(packing, variable->name, numbers[0], numbers[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The double that was narrowed to a float, if it had at most six digits, as 1e20 has. */
static double Widen(double single) {
  char digits[32];

  snprintf(digits, sizeof digits, "%.*g", FLT_DIG, single);
  const double rounded = strtod(digits, NULL);
  return (float)rounded == single ? rounded : single;
}

static PetscErrorCode ReadSentinels(const Variable *variable, const char *name, double otherwise,
                                    Packing *packing) {
  const CfAttribute attribute = GetNumbers(variable, name);

  PetscFunctionBegin;
  Require(packing->sentinel_count + attribute.count <= MAX_SENTINELS,
          "%s has more than %d missing values in %s", variable->name, MAX_SENTINELS, name);
  if (!attribute.count) PackingAddSentinel(packing, variable->type, otherwise);
  for (int i = 0; i < attribute.count; i++)
    PackingAddSentinel(packing, variable->type, Unwrap(packing, attribute.numbers[i]));
  for (int i = 0; i < attribute.count && IsSingle(attribute.type) && variable->type.kind == SAMPLE_FLOAT; i++)
    PackingAddSentinel(packing, variable->type, Widen(attribute.numbers[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound is a stored number, but one that is a float beside packed integers is a value, as in NCEP's files.
 */
static void SetBound(const Variable *variable, const CfAttribute *attribute, int index, bool upper,
                     Packing *packing) {
  double bound = attribute->numbers[index];

  if (packing->scaled && variable->type.kind != SAMPLE_FLOAT && attribute->type.kind == SAMPLE_FLOAT) {
    bound = rint((bound - packing->offset) / packing->scale);
    upper = upper == (packing->scale > 0);
  } else bound = IsSingle(variable->type) ? (float)bound : Unwrap(packing, bound);
  *(upper ? &packing->greatest : &packing->least) = bound;
  packing->bounded = true;
}

static PetscErrorCode ReadBounds(const Variable *variable, Packing *packing) {
  const CfAttribute range = GetNumbers(variable, "valid_range");

  PetscFunctionBegin;
  packing->least = -INFINITY, packing->greatest = INFINITY;
  for (int upper = 0; upper < 2; upper++) {
    const CfAttribute bound = GetNumbers(variable, upper ? "valid_max" : "valid_min");
    if (range.count == 2) SetBound(variable, &range, upper, upper, packing);
    else if (bound.count == 1) SetBound(variable, &bound, 0, upper, packing);
  }
  Require(!(packing->least > packing->greatest),
          "%s has a valid range from %g down to %g, which leaves no data", variable->name, packing->least,
          packing->greatest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CfReadPacking(const char *name, CfLookup lookup, const void *variable, SampleType type,
                             double default_fill, Packing *packing) {
  const Variable packed = {name, lookup, variable, type};

  PetscFunctionBegin;
  *packing = (Packing){0};
  if (type.kind == SAMPLE_SIGNED && !strcasecmp(lookup(variable, "_Unsigned").text, "true"))
    packing->wrap = ldexp(1, type.bits), default_fill = NAN; /* which would lie amid the data */
  PetscCall(ReadScale(&packed, packing));
  PetscCall(ReadSentinels(&packed, "_FillValue", default_fill, packing));
  PetscCall(ReadSentinels(&packed, "missing_value", NAN, packing));
  PetscCall(ReadBounds(&packed, packing));
  PetscFunctionReturn(PETSC_SUCCESS);
}
