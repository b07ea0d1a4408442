#include "run/optics.h"

#include "io/folder.h"
#include "io/formats/fits.h"
#include "io/formats/stack.h"
#include "io/formats/table.h"
#include "run/given_psf.h"

static const double LARGEST_PSF = 1 << 25, WIDEST_SIGMA = 1000;
enum { WIDEST_OPEN_REACH = 150 };

const Option optics_options[] = {
    {"factor", "D", "2", "field pixels to a frame pixel; or one an axis, as 1x2x2", 0},
    {"psf", "auto|gaussian:SIGMA|FILE", NULL,
     "the blur; SIGMA may be one an axis [gaussian: half the factor]", OPTION_FREE},
    {"psf-pixels", "field|frame", NULL, "the pixels that the blur is given in [as its file says, or field]",
     0},
    {"pixel", "area|point", "area", "what a frame pixel measures", 0},
    {"shifts", "auto|FILE", "auto", "in frame pixels, one frame a line, rows before columns", OPTION_FREE},
    {"boundary", "open|periodic", "open", "whether the scene goes on past the frames, or wraps", 0},
    {0}};

PetscErrorCode ReadFactor(const Options *options, Optics *optics) {
  const char *text = OptionText(options, "factor");
  int count = 0;

  PetscFunctionBegin;
  PetscCall(OptionShape(options, "factor", &count, optics->factor));
  Require(count == 1 || count == optics->axes, SETTING("factor") " %s has %d numbers but a frame has %d axes",
          text, count, optics->axes);
  for (int a = count; a < optics->axes; a++) optics->factor[a] = optics->factor[0];
  Require(Volume(optics->factor) <= MOST_ALIASES,
          SETTING("factor") " %s puts more than %d field pixels in a frame pixel", text, MOST_ALIASES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPsfArray(const char *name, Stack stack, int axes, Psf *psf) {
  const StackInfo *info = StackGetInfo(stack);
  const int64_t plane = info->shape[0] * info->shape[1] * (info->axes == 3 ? info->shape[2] : 1);
  double sum = 0, size = 0;

  PetscFunctionBegin;
  Require(info->frames == 1 ? info->axes <= axes : info->axes < axes,
          SETTING("psf") " %s has more axes than a frame, which has %d", name, axes);
  Require(info->channels == 1, SETTING("psf") " %s is in colour; give a grey image", name);
  Require((double)plane * (double)info->frames <= LARGEST_PSF,
          SETTING("psf") " %s has more than %.0f values; crop it", name, LARGEST_PSF);
  psf->shape[0] = info->frames;
  psf->shape[2] = 1;
  for (int a = 0; a < info->axes; a++) psf->shape[axes - info->axes + a] = info->shape[a];
  PetscCall(PetscMalloc1(Volume(psf->shape), &psf->values));
  for (int64_t i = 0; i < info->frames; i++)
    PetscCall(StackRead(stack, i, 0, 0, info->shape[0], psf->values + i * plane));
  for (int64_t i = 0; i < Volume(psf->shape); i++) {
    sum += psf->values[i];
    size += fabs(psf->values[i]);
  }
  Require(isfinite(size), SETTING("psf") " %s holds NaN or infinity", name);
  Require(fabs(sum) > 1e-6 * size, SETTING("psf") " %s sums to zero, so it cannot be scaled to sum 1", name);
  for (int64_t i = 0; i < Volume(psf->shape); i++) psf->values[i] /= sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPsf(const char *text, int axes, Psf *psf) {
  static const char gaussian[] = "gaussian:";
  Stack stack;

  PetscFunctionBegin;
  if (strncmp(text, gaussian, strlen(gaussian)) != 0) {
    Require(PathExists(text) || !ParseNumbers(text, "xX", axes, psf->sigma),
            SETTING("psf") " %s: there is no such file; for a Gaussian blur, write gaussian:%s", text, text);
    PetscCall(StackOpen(1, &text, &stack));
    const PetscErrorCode code = ReadPsfArray(text, stack, axes, psf);
    PetscCall(StackClose(&stack));
    PetscFunctionReturn(code);
  }
  const int count = ParseNumbers(text + strlen(gaussian), "xX", axes, psf->sigma);
  for (int a = 0; a < axes; a++) {
    if (count == 1) psf->sigma[a] = psf->sigma[0];
    Require(
        (count == 1 || count == axes) && psf->sigma[a] >= 0 && psf->sigma[a] <= WIDEST_SIGMA,
        SETTING(
            "psf") " %s: give one sigma from 0 to %.6g, or one for each of the %d axes, as gaussian:1x1.5",
        text, WIDEST_SIGMA, axes);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A table of text, or an array named as file.h5:/dataset or file.npy. */
static PetscErrorCode ReadShifts(const char *name, Optics *optics) {
  const int count = optics->frame_count * optics->axes;
  const char *ending = strrchr(name, '.');
  Stack stack;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &optics->shifts));
  if (strstr(name, ":/") || (ending && strcmp(ending, ".npy") == 0)) {
    PetscCall(StackOpen(1, &name, &stack));
    const StackInfo *info = StackGetInfo(stack);
    const bool fits = info->frames == 1 && info->axes == 2 && info->shape[0] == optics->frame_count &&
                      info->shape[1] == optics->axes;
    const PetscErrorCode code =
        fits ? StackRead(stack, 0, 0, 0, optics->frame_count, optics->shifts) : PETSC_SUCCESS;
    PetscCall(StackClose(&stack));
    PetscCall(code);
    Require(fits, SETTING("shifts") " %s must be an array of %d frames by %d axes", name, optics->frame_count,
            optics->axes);
  } else {
    PetscCall(ShiftsRead(name, optics->frame_count, optics->axes, optics->shifts));
  }
  for (int i = 0; i < count; i++) {
    const double limit = optics->open ? 4.0 * (double)optics->seen[i % optics->axes] + 16 : 1e9;
    Require(fabs(optics->shifts[i]) <= limit,
            SETTING("shifts") " %s moves frame %d by %.6g pixels, far off the others", name, i / optics->axes,
            optics->shifts[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a FITS header says of its pixels: how many span one of the camera's, and their size in arcseconds.
 * Each is left alone if the file does not say. */
static PetscErrorCode ReadPixelScale(int count, const char *const names[], double *sampling, double *size) {
  static const char *const keys[] = {"OVERSAMP", "OVERSAMPLING", "PIXSCALE", "PIXELSCL",
                                     "CDELT1",   "CD1_1",        "CD2_1"};
  double values[PETSC_STATIC_ARRAY_LENGTH(keys)] = {0};
  Source source = {0};
  Stack stack;

  PetscFunctionBegin;
  PetscCall(StackOpen(count, names, &stack));
  if (strcmp(StackGetInfo(stack)->format, fits_format.name) == 0)
    PetscCall(SourceOpen(StackGetName(stack, 0), NULL, &source));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(keys) && source.format; i++)
    fits_read_key(FitsGetFile(&source), TDOUBLE, keys[i], &values[i], NULL, &(int){0});
  PetscCall(SourceClose(&source));
  PetscCall(StackClose(&stack));
  values[5] = hypot(values[5], values[6]);
  for (int i = 0; i < 6; i++) /* in degrees, 1 is only a placeholder */
    if (values[i] != 0 && (i < 4 || fabs(values[i]) != 1))
      *(i < 2 ? sampling : size) = fabs(values[i]) * (i < 4 ? 1 : 3600);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many pixels of a PSF's file span one of the camera's; 0 if the headers do not say. */
static PetscErrorCode ReadSampling(const char *name, Words frames, double *sampling) {
  double own = NAN, camera = NAN, ignored;

  PetscFunctionBegin;
  PetscCall(ReadPixelScale(1, &name, sampling, &own));
  if (*sampling == 0 && own > 0 && frames.count > 0)
    PetscCall(ReadPixelScale(frames.count, (const char *const *)frames.words, &ignored, &camera));
  if (camera > 0) *sampling = camera / own;
  if (fabs(*sampling - round(*sampling)) < 0.01 * *sampling) *sampling = round(*sampling);
  Require(*sampling == 0 || (*sampling >= 0.1 && *sampling <= 1000),
          SETTING("psf") " %s: by the headers, %.6g of its pixels span one of a frame's; give " SETTING(
              "psf-pixels"),
          name, *sampling);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SpellGaussian(const Optics *optics, char text[128]) {
  for (int a = 0, length = 0; a < optics->axes; a++)
    length += snprintf(text + length, 128 - length, "%s%.15g", a ? "x" : "gaussian:", optics->psf.sigma[a]);
}

static PetscErrorCode ReadBlur(Options *options, bool repair, Optics *optics, char note[512]) {
  double sampling[POF_MAX_AXES], stated = 0;
  Psf *psf = &optics->psf;
  char usual[128];
  int frame = 0;

  PetscFunctionBegin;
  note[0] = 0;
  PetscCall(OptionChoice(options, "psf-pixels", &frame));
  for (int a = 0; a < optics->axes; a++) psf->sigma[a] = (double)optics->factor[a] / 2;
  SpellGaussian(optics, usual);
  if (!OptionText(options, "psf")) PetscCall(OptionSuggest(options, "psf", usual));
  const char *text = OptionText(options, "psf");
  if (strcmp(text, "auto") == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(psf->sigma, POF_MAX_AXES));
  PetscCall(ReadPsf(text, optics->axes, psf));
  if (!OptionGiven(options, "psf")) PetscFunctionReturn(PETSC_SUCCESS); /* ours, or a simulation's truth */
  if (repair && psf->values && !OptionText(options, "psf-pixels"))
    PetscCall(ReadSampling(text, options->operands, &stated));
  for (int a = 0; a < optics->axes; a++) /* a header speaks of rows and columns only */
    sampling[a] = frame ? 1 : stated > 0 && a >= optics->axes - 2 ? stated : (double)optics->factor[a];
  PetscCall(CheckPsf(psf, optics->axes, repair, note));
  PetscCall(ResamplePsf(psf, optics->axes, sampling, optics->factor));
  if (!*note && (frame || stated > 0))
    PetscCall(CheckPsf(psf, optics->axes, repair, note)); /* finer pixels show more */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadOptics(Options *options, bool repair, Optics *optics, char note[512]) {
  const char *shifts = OptionText(options, "shifts");
  int point = 0, periodic = 0;

  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "pixel", &point));
  PetscCall(OptionChoice(options, "boundary", &periodic));
  optics->psf.area = !point;
  optics->open = !periodic;
  PetscCall(ReadBlur(options, repair, optics, note));
  for (int a = 0; a < optics->axes && optics->open; a++)
    Require(PsfReach(&optics->psf, a) <= WIDEST_OPEN_REACH,
            SETTING("psf") " %s reaches past %d pixels, too far for open borders; bin the frames, or "
                           "use " SETTING("boundary") " periodic",
            OptionText(options, "psf"), WIDEST_OPEN_REACH);
  if (strcmp(shifts, "auto") != 0) PetscCall(ReadShifts(shifts, optics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OpticsDestroy(Optics *optics) {
  PetscFunctionBegin;
  PetscCall(PetscFree(optics->psf.values));
  PetscCall(PetscFree(optics->shifts));
  PetscCall(PetscFree(optics->motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}
