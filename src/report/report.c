#include "report/report.h"

#include "io/store.h"
#include "report/sections.h"

#include <errno.h>
#include <unistd.h>

enum { MAX_NOTES = 8, NOTE_BYTES = 1000 };

static const char *Setting(const Outcome *outcome, const char *name) {
  const char *text = json_string_value(json_object_get(outcome->settings, name));
  return text ? text : "";
}

/* The field's shape, and the first of the inputs. */
static PetscErrorCode PutSubject(FILE *page, const Outcome *outcome) {
  const char *inputs = Setting(outcome, "inputs");
  char first[PETSC_MAX_PATH_LEN];
  Array mean;

  PetscFunctionBegin;
  PetscCall(ArrayOpen(outcome, "mean", outcome->colour, &mean));
  fprintf(page, "<p>A %sfield of ", mean.channels > 1 ? "colour " : "");
  for (int a = 0; a < mean.axes; a++) fprintf(page, "%s%" PRId64, a ? " × " : "", mean.shape[a]);
  fputs(mean.axes == 1 ? " values" : "", page);
  snprintf(first, sizeof first, "%.*s", (int)strcspn(inputs, "\n"), inputs);
  if (*first) fprintf(page, ", from %s", Escaped(first).text);
  if (LineCount(inputs) > 1)
    fprintf(page, " and %s", Counted((double)LineCount(inputs) - 1, "more file").text);
  fputs("</p>", page);
  ArrayClose(&mean);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PutNotes(FILE *page, const Outcome *outcome) {
  const json_t *notes = json_object_get(outcome->summary, "notes");

  for (size_t i = 0; i < PetscMin(json_array_size(notes), MAX_NOTES); i++) {
    fputs("<p>", page);
    PutEscaped(page, json_string_value(json_array_get(notes, i)), NOTE_BYTES);
    fputs("</p>", page);
  }
}

static PetscErrorCode PutRun(FILE *page, const Outcome *outcome) {
  PetscFunctionBegin;
  PutModel(page, outcome);
  PetscCall(PutFields(page, outcome));
  PetscCall(PutSpectrum(page, outcome));
  PutCovariance(page, outcome);
  PetscCall(PutCrossValidation(page, outcome));
  PetscCall(PutParameters(page, outcome));
  PetscCall(PutFrames(page, outcome));
  PutLists(page, outcome);
  PetscCall(PutSolver(page, outcome));
  PutCost(page, outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePage(FILE *page, const Outcome *outcome) {
  const Html command = Escaped(Setting(outcome, "command"));

  PetscFunctionBegin;
  fprintf(page,
          "<!DOCTYPE html>\n<html lang='en'><head><meta charset='utf-8'>\n"
          "<meta name='viewport' content='width=device-width,initial-scale=1'>\n"
          "<meta http-equiv='Content-Security-Policy' "
          "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
          "<title>pofield %s: report</title>\n<style>\n%s</style></head>\n<body><header><h1>pofield %s</h1>",
          command.text, STYLE_SHEET, command.text);
  PetscCall(PutSubject(page, outcome));
  PutNotes(page, outcome);
  fputs("</header><main>\n", page);
  PutVerdict(page, outcome);
  if (json_is_array(json_object_get(outcome->summary, "planes"))) PutPlanes(page, outcome);
  else PetscCall(PutRun(page, outcome));
  PutSettings(page, outcome);
  fputs("</main><footer>Drawn by pofield " POFIELD_VERSION
        " from result.h5 and summary.json, which hold the numbers in full.</footer></body></html>\n",
        page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A file's contents, made in memory so that a refusal leaves nothing behind. */
typedef struct {
  const char *name;
  PetscErrorCode (*write)(FILE *stream, const Outcome *outcome);
  char *bytes;
  size_t size;
} Draft;

static PetscErrorCode Compose(const Outcome *outcome, Draft *draft) {
  FILE *stream = open_memstream(&draft->bytes, &draft->size);

  PetscFunctionBegin;
  PetscCheck(stream, PETSC_COMM_SELF, PETSC_ERR_MEM, "no memory for %s", draft->name);
  const PetscErrorCode code = draft->write(stream, outcome);
  const bool whole = !ferror(stream);
  PetscCheck(fclose(stream) == 0 && whole, PETSC_COMM_SELF, PETSC_ERR_MEM, "no memory for %s", draft->name);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(const char *folder, const Draft *draft) {
  const Path path = PathIn(folder, draft->name);
  char partial[sizeof path.text + 16];

  PetscFunctionBegin;
  PetscCall(RequireWritable("the report's file", path.text));
  snprintf(partial, sizeof partial, "%s.partial", path.text);
  unlink(partial);
  FILE *file = fopen(partial, "wbx");
  bool written = file && fwrite(draft->bytes, 1, draft->size, file) == draft->size;
  if (file) written = fclose(file) == 0 && written;
  const int cause = errno;
  if (!written) unlink(partial);
  PetscCheck(written, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s", path.text,
             strerror(cause));
  PetscCall(Publish(partial, path.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportWrite(const char *folder) {
  Draft picture = {.name = "mean.png", .write = WriteMeanPicture},
        page = {.name = "report.html", .write = WritePage};
  Outcome outcome;

  PetscFunctionBegin;
  PetscCall(OutcomeOpen(folder, &outcome));
  PetscCall(Compose(&outcome, &picture));
  PetscCall(Compose(&outcome, &page));
  OutcomeClose(&outcome);
  PetscCall(Save(folder, &picture));
  PetscCall(Save(folder, &page));
  free(picture.bytes);
  free(page.bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}
