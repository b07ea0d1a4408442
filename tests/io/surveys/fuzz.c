/* A libFuzzer target. Any input must be refused as bad input in one line, or read; and sites that are read
 * can be written. */
#include "io/formats/survey.h"

#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static Failure failure;
static int file;
static char path[64], out[] = "survey-fuzz-XXXXXX";

static void Expect(bool holds) {
  if (holds) return;
  fprintf(stderr, "last message: %s\n", failure.message);
  abort();
}

static void Try(SurveyRequest request) {
  Survey survey;
  const PetscErrorCode code = SurveyRead(path, request, &survey);

  if (code) {
    Expect(code == PETSC_ERR_USER_INPUT && strstr(failure.message, path) && !strchr(failure.message, '\n'));
    return;
  }
  Expect(survey.count > 0 && !strchr(survey.doubt, '\n'));
  for (int64_t i = 0; i < survey.count * SurveyWidth(&survey); i++)
    Expect(isfinite(survey.rows[i]) || (request.sites_only && isnan(survey.rows[i])));
  for (int64_t i = 1; i < survey.count; i++) Expect(survey.lines[i] > survey.lines[i - 1]);
  if (request.sites_only)
    Expect(!SurveyWriteWith(path, request, 1, (const char *const[]){"mean"}, survey.rows, out) &&
           !remove(out));
  Expect(!SurveyDestroy(&survey));
}

int LLVMFuzzerInitialize(PETSC_UNUSED int *argc, PETSC_UNUSED char ***argv) {
  file = memfd_create("input", 0);
  snprintf(path, sizeof path, "/proc/self/fd/%d", file);
  PetscErrorHandlingInitialized = PETSC_TRUE; /* without MPI, whose leaks would hide ours */
  Expect(file >= 0 && !close(mkstemp(out)) && !remove(out) &&
         !PetscPushErrorHandler(FailureRecord, &failure));
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  static const SurveyRequest requests[] = {{.array_order = true},
                                           {.axes = 3},
                                           {.column = "v", .missing = -999},
                                           {.coordinates = "1,2", .covariates = "3"},
                                           {.sites_only = true, .array_order = true}};

  Expect(!ftruncate(file, (off_t)size) && pwrite(file, bytes, size, 0) == (ssize_t)size);
  Try(requests[size % PETSC_STATIC_ARRAY_LENGTH(requests)]);
  return 0;
}
