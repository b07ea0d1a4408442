#include "run/sim_metadata.h"

#include "io/formats/tiff.h"
#include "run/sim_microscope.h"

#include <sys/stat.h>

static const double NM = 1000;               /* in a micron */
static const double SQUARE_TOLERANCE = 0.01; /* between a pixel's two sides */

static PetscErrorCode AddToStamp(const Source *source, PETSC_UNUSED int64_t file, void *context) {
  uint64_t *stamp = context;
  struct stat status;

  if (!*stamp || !source->path || stat(source->path, &status) != 0) *stamp = 0;
  else {
    const double marks[] = {(double)status.st_size, (double)status.st_mtim.tv_sec,
                            (double)status.st_mtim.tv_nsec};
    *stamp = (*stamp + Digest((int64_t)(*stamp >> 2), 3, marks)) | 1;
  }
  return PETSC_SUCCESS;
}

static void ReadTiff(const Source *source, Acquisition *acquisition) {
  const TiffMetadata *metadata = TiffGetMetadata(source);
  const TiffDescription *description = &metadata->description;
  const double unit = description->imagej && !*description->unit ? 0 : NM * UnitInMicrons(description->unit);

  acquisition->aperture = description->aperture;
  acquisition->wavelength = NM * description->wavelength;
  for (int a = 0; a < 2; a++) acquisition->pixel[a] = NM * description->size[a];
  acquisition->scale = description->imagej && metadata->resolution[0] > 0 ? unit / metadata->resolution[0]
                                                                          : acquisition->pixel[0];
  const double step =
      description->imagej && !description->size[2] ? 1 : description->size[2]; /* ImageJ omits a 1 */
  if (description->count[PAGE_PLANE] > 1) acquisition->spacing = unit * step;
  acquisition->time_fastest =
      source->axes == 4 && description->stride[PAGE_TIME] < description->stride[PAGE_PLANE];
}

static PetscErrorCode ReadHeader(const Source *source, int64_t file, void *context) {
  Acquisition *acquisition = context;

  if (file == 0 && source->axes == 4)
    acquisition->times = source->shape[0], acquisition->slices = source->shape[1];
  if (file == 0 && source->format == &tiff_format) ReadTiff(source, acquisition);
  return AddToStamp(source, file, &acquisition->stamp);
}

PetscErrorCode ReadAcquisition(const Burst *burst, Acquisition *acquisition) {
  PetscFunctionBegin;
  *acquisition = (Acquisition){.times = 1, .slices = StackGetInfo(burst->frames)->frames, .stamp = 1};
  PetscCall(StackVisit(burst->frames, ReadHeader, acquisition));
  if (burst->masks) PetscCall(StackVisit(burst->masks, AddToStamp, &acquisition->stamp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a value the default of its option, and adds it to the list of what was taken. */
static PetscErrorCode Adopt(Options *options, const char *name, double value, char list[], size_t size) {
  const size_t length = strlen(list);
  char text[32];

  PetscFunctionBegin;
  if (!(value > 0) || OptionGiven(options, name)) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(text, sizeof text, "%.9g", value);
  PetscCall(OptionSuggest(options, name, text));
  snprintf(list + length, size - length, " " SETTING("%s") " %s", name, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadSimOptics(Options *options, const Acquisition *acquisition, SimSettings *settings,
                             char note[NOTE_LENGTH]) {
  const char *file = StackGetName(settings->burst.frames, 0);
  const double *pixel = acquisition->pixel;
  const bool square = !pixel[1] || !pixel[0] || fabs(pixel[1] / pixel[0] - 1) <= SQUARE_TOLERANCE;
  char taken[256] = "";
  Failure failure = {0};

  PetscFunctionBegin;
  if (OptionText(options,
                 "psf")) { /* the size then only labels the result, so it is no setting of the chain */
    settings->pixel_size = square ? pixel[0] : 0;
    if (settings->pixel_size > 0)
      snprintf(note, NOTE_LENGTH, "From the OME metadata of %s: a pixel of %.9g nm.", file, pixel[0]);
    PetscFunctionReturn(ReadObjective(options, &settings->objective));
  }
  Require(square || OptionGiven(options, "pixel-size"),
          "%s has pixels of %.6g x %.6g nm by its OME metadata, and sim needs square ones; if that is wrong, "
          "give " SETTING("pixel-size"),
          file, pixel[0], pixel[1]);
  PetscCall(Adopt(options, "na", acquisition->aperture, taken, sizeof taken));
  PetscCall(Adopt(options, "wavelength", acquisition->wavelength, taken, sizeof taken));
  PetscCall(Adopt(options, "pixel-size", pixel[0], taken, sizeof taken));
  PetscCall(PetscPushErrorHandler(FailureRecord, &failure));
  failure.code = ReadObjective(options, &settings->objective);
  PetscCall(PetscPopErrorHandler());
  Require(!failure.code || !*taken, "%s (the OME metadata of %s give%s)", failure.message, file, taken);
  PetscCheck(!failure.code, PETSC_COMM_SELF, failure.code, "%s", failure.message);
  if (*taken) snprintf(note, NOTE_LENGTH, "%.1000s", Spelt("From the OME metadata of %s:%s.", file, taken));
  PetscCall(OptionPositive(options, "pixel-size", &settings->pixel_size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
